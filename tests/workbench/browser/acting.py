"""What a user does on a page, and what they read off it."""

import pytest

from bayesmaint.core.results import number
from tests.workbench.driving import visit

expect = pytest.importorskip("playwright.sync_api", reason="driving a browser needs the test extra").expect


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def figure(place, name):
    return place.locator(f"dt:text-is('{name}') + dd")


def downloaded(page, folder, click):
    with page.expect_download() as download:
        click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def node(page, name):
    return page.locator(f'[data-node="{name}"]')


def paste(page, rows):
    script = """(cell, text) => {
        const clipboardData = new DataTransfer();
        clipboardData.setData("text/plain", text);
        cell.dispatchEvent(new ClipboardEvent("paste", { clipboardData }));
    }"""
    page.locator("[data-cell]").first.evaluate(script, "".join("\t".join(map(str, row)) + "\r\n" for row in rows))


def field(page, place):
    return page.locator(f'input[data-key="{place}"]')


def choose(page, label, option):
    page.locator(".q-select", has_text=label).first.click()
    page.get_by_role("option", name=option).click()


def shows(page, title, found):
    panel = page.locator(f'[aria-label="{title}"][data-state=done]')
    expect(figure(panel, "Expected cost")).to_have_text(number(found.costs.total))
    expect(figure(panel, "Failure probability")).to_have_text(number(found.failure_probability))
    expect(figure(panel, "β over the life left")).to_have_text(f"{found.reliability_index:.2f}")


def opened(page, workbench, name, path, title):
    """Open a file on a page, under a title that tells it from the work of an earlier test."""
    visit(page, workbench.url(name))
    page.locator(".toolbar input[type=file]").set_input_files(path)
    expect(page.locator("h1")).to_have_text(title)


def drop(page, target, name, content):
    """Let go of a file over an element."""
    script = """(element, [name, bytes]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
        element.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
    }"""
    target.evaluate(script, [name, list(content)])
