"""The pages in the browser, and look-ups over HTTP: `serve`, and the page of `review`.

Start at `commands`. `live` keeps one run up to date with its folder, and `site` joins the routes, which are in
`finding`, `asking`, `starting`, `matching` and `reconciling`. Pages are filled in on the server, from `templates` and
the report's own.
"""
