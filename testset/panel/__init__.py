"""The live panel. It shows and asks; what is played and how it is judged are the business of `plans` and `bench`.

The `server` runs on a thread of its own. It hands a page's `orders` to the `desk`, which works on the main thread, and
sends each page whatever has changed on the `board`. `control` says which page may give orders, and stops the outputs
when that one falls silent.
"""
