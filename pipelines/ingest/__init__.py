"""From files as people save them to validated tables. `study.read_study` is the way in.

    sources/    where the input is: each gives bytes or rows, and a digest
    formats/    bytes to a sheet of text cells: CSV, workbooks, Parquet, JSON
    importers/  another program's file to our input tables
    cells/      text to numbers and instants
    doubts/     what reads without error, but perhaps not as it was meant

`columns` and `parse` make typed rows of a sheet, `table` stacks and checks them, and `references` checks across tables.
"""
