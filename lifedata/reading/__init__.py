"""From a user's file to its records. `docs/data-files.md` has the rules, and `files.py` takes the steps:

1. `text.py` or `workbook.py` makes a grid of cells, in which `header.py` finds a `Sheet` of columns.
2. `roles.py` gives columns their roles, by flags and by the headings and words of `vocabulary.py`.
3. The roles pick one of `layouts.py`, which makes an entry for each row.
4. `other_columns.py` accounts for the columns that have no role.
5. `checks.py` looks for values that suggest another meaning.

Any step may raise a question, with its ways out. Nothing is guessed.
"""
