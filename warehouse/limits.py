"""Limits on input, far above real use. Past one, a file is refused before it can fill the memory."""

FILE_BYTES = 4 << 30  # a table, as stored or unpacked; five million crab take 0.8 GB
SETTINGS_BYTES = 50 << 20  # a project, model or GMACS file
DECODED_BYTES = 1 << 30  # a workbook or R file once unpacked: these take several times that in memory
PACKING_RATIO = 300  # unpacked over packed size, for files that unpack to more than SETTINGS_BYTES
COLUMNS = 2000
CELLS = 200_000_000  # in a workbook's sheet, or in the columns read from Parquet
