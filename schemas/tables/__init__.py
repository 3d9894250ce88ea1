"""Tables in: CSV files and workbooks, turned into the JSON that they stand for when a request is loaded.

spec.py       finds the places of a spec that name a file, and puts the JSON there
source.py     the records that say which file to read, and how
files.py      the attached files, as sheets of cells: delimited.py for text, workbook.py for xlsx
fields.py     what a record's declarations mean for a table, and the headings that name its fields
layout.py     finds the headings and the data among a sheet's titles, notes and totals
cells.py      every way to read one cell as a number, a date or a tenor
columns.py    settles which of those ways holds in a column
lists.py      a table as a list of records, with the rules for bonds in bonds.py
history.py    a table as a history of curves
report.py     what the user is told about the reading
"""
