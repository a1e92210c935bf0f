"""ISACRFScene-v0: serve moving users and find unknown targets with the same beams."""
