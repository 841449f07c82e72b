"""Files in, Instance out."""
