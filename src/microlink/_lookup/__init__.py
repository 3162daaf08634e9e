"""Looking rows up in a list, for `join` and `match`.

`evidence` gives each row's offers, and `choosing` their chances. `names` finds and judges bags of words.
"""
