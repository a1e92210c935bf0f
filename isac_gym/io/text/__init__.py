"""Tables of text, as people, spreadsheets and loggers write them."""
