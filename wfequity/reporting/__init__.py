"""Tables, figures and the HTML report, from results that are already solved."""
