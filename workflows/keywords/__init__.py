"""What each job takes. A keyword is the Processing parameter in lower case, with choices as text.

`kinds` says how one is declared and checked, `shared` holds the groups that several jobs have, and
`of_jobs` puts them together.
"""
