"""The manual as a site: whole, rendered, and in need of no network."""

import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from mkdocs.exceptions import PluginError

import hpcsph
from hpcsph.cli.commands import EXAMPLES
from manual.website import mathml

CHECKOUT = Path(__file__).parent.parent


def build(root, site):
    command = [sys.executable, "-m", "mkdocs", "build", "-f", root / "mkdocs.yml", "-d", site]
    return subprocess.run(command, capture_output=True, text=True)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.ids, self.links, self.loads, self.prose, self.verbatim = set(), set(), set(), "", 0
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.verbatim += tag in ("code", "script", "math", "style")
        self.ids.add(attributes.get("id"))
        if address := attributes.get("href") or attributes.get("src"):
            (self.links if tag == "a" else self.loads).add(address)

    def handle_endtag(self, tag):
        self.verbatim -= tag in ("code", "script", "math", "style")

    def handle_data(self, data):
        self.prose += "" if self.verbatim else data


def check_links_and_text(site):
    pages = {path: Page(path) for path in site.rglob("*.html") if path.name != "404.html"}
    assert len(pages) > 100
    for path, page in pages.items():
        assert not [address for address in page.loads if urlsplit(address).netloc], path
        for address in map(urlsplit, page.links | page.loads):
            if not address.scheme:
                target = Path(os.path.normpath(path.parent / (unquote(address.path) or path.name)))
                assert target.is_file(), (path, address)
                if address.fragment:
                    assert unquote(address.fragment) in pages[target].ids, (path, address)
        # These are what is left of a formula, a table or a code block that was not recognized.
        assert not re.findall(r".*(?:\\[a-z(\[]|\$\$|\| ?---|```).*", page.prose), path


def check_in_a_browser(site, browser):
    from playwright.sync_api import sync_playwright

    events = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page(offline=True)
        for name in ("pageerror", "requestfailed"):
            page.on(name, lambda event: events.append(event))
        page.goto((site / "docs/method.html").as_uri())
        above, below = (part.bounding_box() for part in page.locator("mfrac > *").all()[:2])
        assert above["y"] + above["height"] <= below["y"]
        page.get_by_role("link", name="momentum.py::traction").click()
        assert page.inner_text(":target").startswith("def traction(")
        # Shortly after it has jumped to an anchor, a page closes its search box.
        page.wait_for_load_state("networkidle")  # Leaving sooner would abort its requests.
        page.goto((site / "docs/limits.html").as_uri())
        page.get_by_placeholder("Search").press_sequentially("Jaumann")
        page.locator(".md-search-result a[href*='docs/method.html']").first.wait_for(timeout=90_000)
    assert not events


def test_the_site_is_whole_and_works_offline_from_files(tmp_path):
    """It is one test so that the site is built once, whichever process gets it."""
    done = build(CHECKOUT, tmp_path)
    assert done.returncode == 0, done.stderr
    check_links_and_text(tmp_path)
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("The links are whole, but Chromium is not on the PATH to try the search.")
    check_in_a_browser(tmp_path, browser)


def test_a_broken_link_or_anchor_fails_the_build(tmp_path):
    head = (CHECKOUT / "mkdocs.yml").read_text("utf-8").partition("\nnav:")[0]
    head = re.sub(r"(?m)^watch:.*", "", head).replace("[scripts/", f"[{CHECKOUT}/scripts/")
    (tmp_path / "mkdocs.yml").write_text(head + "\nnav: [README.md]\n", "utf-8")
    (tmp_path / "README.md").write_text("[a](docs/new.md#here) [b](docs/new.md#gone)")
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/new.md").write_text("# Here\n\n[c](../gone.py) [d](../mkdocs.yml)")
    done = build(tmp_path, tmp_path / "site")
    warnings = [line for line in done.stderr.splitlines() if line.startswith("WARNING")]
    assert done.returncode and len(warnings) == 2 and all("gone" in line for line in warnings)


def test_vectors_and_tensors_keep_their_type_in_a_formula():
    text = re.sub("<.*?>", "", mathml(r"\mathbf r \mathsf S \boldsymbol\omega r"))
    assert text == "\U0001d42b\U0001d5b2\U0001d74er"
    assert '<mi mathvariant="normal">c</mi>' in mathml(r"P_\mathrm{c}")
    with pytest.raises(PluginError, match="nosuch"):
        mathml(r"\nosuch x")


def test_every_example_and_public_name_has_its_entry():
    def titles(page):
        return set(re.findall(r"(?m)^##+ (.*)", (CHECKOUT / page).read_text("utf-8")))

    assert titles("docs/gallery.md") == {path.stem for path in EXAMPLES.glob("*.ini")}
    assert titles("docs/functions.md") >= {f"hpcsph.{name}" for name in hpcsph.__all__}
