"""Use the page in a browser as a person does."""

import pytest
from playwright.sync_api import expect

expect.set_options(timeout=30_000)


def scan(page, *barcodes):
    page.keyboard.type("".join(f"{barcode}\n" for barcode in barcodes))
    wait_for_answer(page)


def wait_for_answer(page):
    expect(page.locator("#well")).not_to_have_text("…")


def reach(page, target):
    """Press Tab until the target has the focus."""
    expect(target).to_be_enabled()
    for _ in range(200):
        if target.evaluate("target => target === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"Tab never reaches {target}")


def press(page, name, tag="a:visible, button:visible"):
    """Go to the last button or link of this name by keyboard, use it, and wait for the page."""
    reach(page, page.locator(tag).filter(has_text=name).last)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def fill(page, label, text):
    reach(page, page.get_by_label(label))
    page.keyboard.type(text)


def tap(page, letters):
    while not page.evaluate("document.activeElement.type === 'radio'"):
        page.keyboard.press("Tab")
    page.keyboard.type(letters)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def fits(page):
    """Return whether the page fits the window without scrolling."""
    return page.evaluate(
        """[document.documentElement, document.querySelector("main")].every(
        box => box.scrollWidth <= box.clientWidth && box.scrollHeight <= box.clientHeight)"""
    )
