"""Points in a table: text, a workbook's `sheets`, or a layer's `attributes`.

`table` cuts it into `rows`, and finds the columns from `headers` and `column_names`, or else as
`unnamed_columns`. `records` reads their `numbers`. `spreadsheet_text` keeps text from being a
formula.
"""
