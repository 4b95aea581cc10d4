"""Writes generated text between its marks in the manual; run alone, the references."""

import re

from support import ROOT


def put(page, name, text):
    path, head = ROOT / "docs" / page, f"<!-- {name} -->\n"
    pattern = re.compile(f"{re.escape(head)}.*?<!-- end -->", re.DOTALL)
    filled = pattern.sub(lambda _: f"{head}{text}\n<!-- end -->", path.read_text(encoding="utf-8"))
    path.write_text(filled, encoding="utf-8")


if __name__ == "__main__":
    from benchmarks import notebook_page
    from stridemark.pipeline.chains.manual import reference

    put("chains.md", "components", reference())
    put("python.md", "functions", notebook_page.reference())
