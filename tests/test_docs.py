from manual import pages


def test_the_generated_tables_are_current():
    for path, text in pages().items():
        assert path.read_text("utf-8") == text, "Run `python -m manual` in scripts/."
