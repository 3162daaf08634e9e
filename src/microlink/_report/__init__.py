"""What is said of a run: summary.json, warnings and the HTML page.

Every figure goes into the summary first, and the terminal, the notebook and the page are worded from that. Start at
`summary`; `checks` has the tests of the fit against the data.
"""
