"""Tables with columns, in text, workbooks, Parquet or arrays: as one matrix, or with a measurement in each row."""
