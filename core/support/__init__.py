"""Tools with no subject of their own, in any order.

`lazy` derives values once, `parallel` shares work among threads, `dense`
solves triangular systems while other threads run, `storage` turns fitted state into JSON, and
`text` writes numbers for people.
"""
