"""Widgets that know nothing of the workbench.

`basic` has the small ones. The others are the `notice_bar` and the `cover` that it lies on, the
`reading_dialog`, the `source_canvas`, and the `point_columns` of the table.
"""
