"""Rewrites the generated tables in docs/."""

from manual import pages

for path, text in pages().items():
    path.write_text(text, "utf-8")
