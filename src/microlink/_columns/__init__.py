"""What each column is: recognised, cleaned and encoded.

Each column gets a role from its values and heading. Roles turn columns into fields, by splitting a full name or joining
a street to its number, and each field's recipe is kept so that later rows are read alike. Start at `evidence`, which
takes the steps in order, and at `roles/identifier` for one whole role.
"""
