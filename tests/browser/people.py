import re

from axe_playwright_python.base import AXE_SCRIPT
from playwright.sync_api import expect

from tests.servers import wait_until

# A long list repeats a few shapes of row. One of each shape is enough for axe, which is slow on all of them.
MARK_REPEATED_ROWS = """() => {
  const shape = (row) => [row, ...row.querySelectorAll("*")]
    .map((part) => [part.tagName, part.className, part.getAttributeNames(), !part.textContent.trim()]).join();
  for (const list of document.querySelectorAll("tbody, ol, ul")) {
    const seen = new Set();
    for (const row of list.children) {
      if (seen.has(shape(row))) row.setAttribute("data-repeated", "");
      else seen.add(shape(row));
    }
  }
}"""


# Sent to the browser once, and not for each page. It is compiled only on the pages that are checked.
OFFER_AXE = f"window.loadAxe = function () {{ {AXE_SCRIPT}\n}};"
RUN_AXE = """async (context) => {
  loadAxe();
  const found = await axe.run(context, {resultTypes: ["violations"], selectors: false});
  return found.violations.map(({id, impact, nodes}) => ({id, impact, nodes: [{html: nodes[0].html}]}));
}"""


class Person:
    """Uses the site by what is written on it, as a person would."""

    def __init__(self, page, mailbox=None):
        self.page, self.faults = page, []
        page.set_default_timeout(60_000)
        page.add_init_script(OFFER_AXE)
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("response", lambda reply: reply.status >= 400 and self.faults.append(f"{reply.status} {reply.url}"))
        page.on(
            "console",
            lambda message: (
                "Content Security Policy" in message.text and self.faults.append(f"{page.url} {message.text}")
            ),
        )
        if not mailbox:
            return
        page.goto("/")
        self.fill(
            {
                "Email": f"{mailbox if '@' in mailbox else mailbox + '@grda'}.sample.example",
                "Password": "riderdesk-demo",
            }
        )
        self.press("Sign in")

    def press(self, *labels):
        for label in labels:
            name = re.compile(rf"^\W*([a-z_]+\s+)?{re.escape(label)}")  # The sidebar's icons are words.
            self.page.get_by_role("link", name=name).or_(self.page.get_by_role("button", name=name)).first.click()
            self.page.wait_for_load_state()

    def save(self):
        """One of the console's own forms."""
        self.page.locator("[name=_save]").click()
        self.sees("successfully")

    def press_in_row(self, row, label):
        self.page.locator("tr, li.between").filter(has_text=row).get_by_role("link", name=label).first.click()
        self.page.wait_for_load_state()

    def open_draft(self, customer):
        """On the page of a month's bills."""
        self.press_in_row(customer, "Open the draft")

    def fill(self, fields):
        for label, value in fields.items():
            field = self.page.get_by_label(label).first
            if value is True:
                field.check()
            elif field.get_attribute("type") == "file":
                field.set_input_files(value)
            elif field.evaluate("field => field.tagName") == "SELECT":
                field.select_option(field.locator("option", has_text=value).first.get_attribute("value"))
            else:
                field.fill(str(value))

    def sees(self, *texts):
        for text in texts:
            expect(self.page.get_by_text(text).filter(visible=True).first).to_be_visible()

    def waits_for(self, url, text):
        """For what the worker does by itself."""
        wait_until(lambda: self.page.goto(url) and self.page.get_by_text(text).count())

    def finds_it_accessible(self):
        self.page.evaluate(MARK_REPEATED_ROWS)
        context = {"include": ["main.rd, body.rd"], "exclude": ["[data-repeated]"]}
        found = self.page.evaluate(RUN_AXE, context)
        serious = [(v["id"], v["nodes"][0]["html"]) for v in found if v["impact"] in ("serious", "critical")]
        assert serious == [], self.page.url
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth"), self.page.url


def file(name, text):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": text.encode()}


PAPER = file("paper.pdf", "%PDF-1.4")
