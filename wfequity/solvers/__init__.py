"""The two methods, and the dispatch that both end with."""
