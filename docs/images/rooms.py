"""Draws the architecture page's picture: python docs/images/rooms.py"""

from pathlib import Path

# Each package, its job, and its rooms from left to right. A room uses those to its right.
PACKAGES = {
    "stationkeep": (
        "the front door",
        [
            {"cli": "commands"},
            {"api.py": "Python functions", "bench": "the bench's jobs"},
            {"reports": "verdicts and pages"},
            {"formats": "users' files"},
        ],
    ),
    "hil": (
        "the bench",
        [
            {"procedures": "mission and valve tests"},
            {"records": "written, then replayed", "analysis": "from traces to figures"},
        ],
    ),
    "sim": (
        "the true world",
        [
            {"studies": "many flights"},
            {"flight": "one mission"},
            {"keep": "the verdict"},
            {"orbit": "true forces", "propulsion": "tank and feed"},
            {"scenario": "the inputs"},
        ],
    ),
    "controller": (
        "what would fly",
        [
            {"onboard": "flies alone"},
            {"guidance": "the planner"},
            {"laws": "when to burn", "executive.py": "fires, and keeps account"},
            {"navigation": "fixes to an estimate"},
            {"dynamics": "propagator and limits"},
        ],
    ),
    "firmware_interface": (
        "the valve boundary",
        [
            {"check": "proves a rig"},
            {"emulator": "a rig in software", "firmware": "the C, and its tools"},
            {"wire": "the serial protocol"},
            {"hal.py": "Valve and Rig"},
        ],
    ),
}
ROOT = Path(__file__).resolve().parents[2]
WIDTH, LEFT, ROOM, GAP, STEP = 940, 180, 46, 8, 22


def text(x, y, words, more=""):
    return f'<text x="{x:g}" y="{y:g}" {more}>{words}</text>'


def named(x, y, name, job):
    return text(x, y - 3, name, 'font-weight="bold"') + text(x, y + 14, job, 'font-size="12"')


def box(x, y, width, height, fill):
    size = f'x="{x:g}" y="{y:g}" width="{width:g}" height="{height:g}"'
    return f'<rect {size} rx="6" fill="{fill}" stroke="#9ca3af"/>'


def arrow(x, y, degrees):
    return f'<path d="M-7 0H7M2-4l5 4-5 4" transform="translate({x:g} {y:g}) rotate({degrees})" fill="none" stroke="#222" stroke-width="1.5"/>'  # noqa: E501


parts, top = [], 4
for package, (job, columns) in PACKAGES.items():
    height = max(map(len, columns)) * (ROOM + GAP) + GAP
    middle, width = top + height / 2, (WIDTH - LEFT - 12 + STEP) / len(columns) - STEP
    parts += [arrow(LEFT / 2, top - STEP / 2, 90)] * bool(parts)
    parts += [box(4, top, WIDTH - 8, height, "#e8eef5"), named(LEFT / 2, middle, package, job)]
    for index, rooms in enumerate(columns):
        x, tall = LEFT + index * (width + STEP), (height - GAP) / len(rooms) - GAP
        parts += [arrow(x - STEP / 2, middle, 0)] * bool(index)
        for row, (room, does) in enumerate(rooms.items()):
            assert (ROOT / package / room).exists(), room
            y, name = top + GAP + row * (tall + GAP), room if "." in room else f"{room}/"
            parts += [
                box(x, y, width, tall, "#fff"),
                named(x + width / 2, y + tall / 2, name, does),
            ]
    top += height + STEP

size = f"{WIDTH} {top - STEP + 4}"
head = (
    f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {size}" font-family="sans-serif" '
    'font-size="14" text-anchor="middle" role="img">\n<title>The packages and their rooms</title>\n'
    '<rect width="100%" height="100%" fill="#fff"/>'
)
Path(__file__).with_suffix(".svg").write_text("\n".join([head, *parts, "</svg>\n"]), "utf-8")
