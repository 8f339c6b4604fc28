"""The generated parts of the manual. To bring them up to date:

python tests/manual.py [FOLDER of `beacontrade study paper`]
"""

import json
import re
import sys
from pathlib import Path

from beacontrade.data.scenario import schema

DOCS = Path(__file__).parent.parent / "docs"
# Each heading's table, and the one whose keys it need not repeat.
TABLES = {
    "`[radio]`": (schema.Radio, None),
    "`[market]`": (schema.Market, None),
    "`[gateway]` and `[beacon]`": (schema.Gateway, None),
    "`[beacon]` alone": (schema.Beacon, schema.Gateway),
    "`[[beacons]]`, and the table in `beacon_table`: those of `[beacon]`, and": (
        schema.NamedBeacon,
        schema.Beacon,
    ),
    "`[beacon_grid]`": (schema.BeaconGrid, None),
    "`[[gateways]]`: those of `[gateway]`, and": (schema.NamedGateway, schema.Gateway),
    "`[[walls]]`, and the table in `wall_table`": (schema.Wall, None),
    "`[harvesters.NAME]`": (schema.Harvester, None),
    "`[[rules]]`": (schema.NamedRule, None),
    "`[[devices]]`, a device table, and but for `name` also `[device_defaults]`": (
        schema.Device,
        None,
    ),
}


def keys():
    for heading, (table, base) in TABLES.items():
        yield f"### {heading}\n\n| Key | Meaning | Unit | If absent |\n|---|---|---|---|"
        for key in sorted(table.model_fields, key=lambda key: key not in ("name", "kind", "count")):
            if base is None or key not in base.model_fields:
                field = table.model_fields[key]
                absent = field.json_schema_extra["absent"].replace("required", "**required**")
                unit = schema.takes(key).replace("¤", "money").replace("pcs", "")
                yield f"| `{key}` | {field.description} | {unit} | {absent} |"
        yield ""


def findings(manifest):
    yield f"Of {len(manifest['claims'])} claims:\n\n| Verdict | Claims |\n|---|---|"
    yield from (f"| {verdict} | {count} |" for verdict, count in manifest["tally"].items())
    yield ""
    yield from (f"- {finding}" for finding in manifest["findings"])


def claims(manifest):
    yield "| Figure | Claim | Verdict | `priced` | `kept` | `printed` |\n|---|---|---|---|---|---|"
    marks = {"holds": "yes", "does not hold": "no", "cannot be judged": "?"}
    for claim in manifest["claims"]:
        each = [marks[own["verdict"]] for own in claim["couplings"].values()] or [""] * 3
        verdict = claim["verdict"] + " (fitted)" * claim["fitted"]
        yield f"| {' | '.join([claim['figure'], claim['claim'], verdict, *each])} |"


def with_part(page, name, lines):
    """The page's text, with the part between its two marks of this name made anew."""
    body = "\n".join(lines).strip()
    pattern = rf"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- end -->)"
    before = (DOCS / page).read_text("utf-8")
    text, found = re.subn(pattern, lambda _: f"\n{body}\n\n", before, count=1)
    assert found == 1
    return text


if __name__ == "__main__":
    parts = [("keys.md", "keys", keys())]
    for folder in sys.argv[1:]:
        stored = json.loads(Path(folder, "manifest.json").read_bytes())
        parts += [
            ("paper.md", "findings", findings(stored)),
            ("paper.md", "claims", claims(stored)),
        ]
    for page, name, lines in parts:
        (DOCS / page).write_text(with_part(page, name, lines), encoding="utf-8")
