"""The dashboards against Grafana's own types, by the TypeScript compiler."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.deploy.grafana import DASHBOARDS, DEPLOY
from tests.servers import install

FOLDER = install.FOLDER / "grafana-schema"
PACKAGES = {"@grafana/schema": "12.3.1", "typescript": "5.9.3"}
FAULTS = {
    "unknown_key": ('"graphTooltip"', '"graphToolTip"'),
    "variable_type": ('"type": "query"', '"type": "lookup"'),
    "position_as_text": ('"w": 24', '"w": "24"'),
    "panel_type": ('"type": "timeseries"', '"type": "timeserie"'),
    "chart_option": ('"placement": "bottom"', '"placement": "below"'),
    "stat_option": ('"colorMode": "background"', '"colorMode": "behind"'),
    "table_option": ('"showHeader": true', '"showHeaders": true'),
    "field_option": ('"drawStyle": "line"', '"drawStyle": "curve"'),
    "override_key": ('"custom.fillBelowTo"', '"custom.fillDownTo"'),
    "override_value": ('"value": "never"', '"value": "seldom"'),
}


def installed():
    manifests = {name: FOLDER / "node_modules" / name / "package.json" for name in PACKAGES}
    found = {
        name: json.loads(path.read_bytes())["version"] for name, path in manifests.items() if path.exists()
    }
    return found == PACKAGES and (FOLDER / "node_modules" / ".package-lock.json").exists()


@pytest.fixture(scope="module")
def compiler():
    if not installed():
        FOLDER.mkdir(parents=True, exist_ok=True)
        (FOLDER / "package.json").write_text(json.dumps({"private": True, "dependencies": PACKAGES}))
        try:
            install.run("npm", "install", "--ignore-scripts", "--no-audit", "--no-fund", cwd=FOLDER)
        except install.Unavailable as error:
            give_up = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
            give_up(f"@grafana/schema could not be installed: {error}")
    return ["node", FOLDER / "node_modules" / "typescript" / "bin" / "tsc"]


@pytest.fixture(scope="module")
def errors(compiler):
    """What one run says of each dashboard, and of each faulty copy of one, by name."""
    texts = {name: json.dumps(dashboard, indent=1) for name, dashboard in DASHBOARDS.items()}
    texts |= {name: texts["train"].replace(*change, 1) for name, change in FAULTS.items()}
    with tempfile.TemporaryDirectory(dir=FOLDER) as folder:
        shutil.copy(Path(__file__).with_name("dashboard.d.ts"), folder)
        for name, text in texts.items():
            source = f'import type {{ Dashboard }} from "./dashboard";\nexport const it: Dashboard = {text};'
            Path(folder, f"{name}.ts").write_text(source)
        options = {"strict": True, "noEmit": True, "module": "preserve", "lib": ["es2022"], "types": []}
        Path(folder, "tsconfig.json").write_text(json.dumps({"compilerOptions": options}))
        done = subprocess.run(compiler, cwd=folder, capture_output=True, text=True, timeout=300)
    assert not done.stderr
    found = {}
    for line in re.findall(r"^\S.*", done.stdout, re.M):
        found.setdefault(line.partition(".ts(")[0], []).append(line)
    return found


def test_the_dashboards_and_the_types_themselves_compile(errors):
    assert set(DASHBOARDS) == {"plant", "train", "digester", "health"}
    assert {name: lines for name, lines in errors.items() if name not in FAULTS} == {}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_dashboard_does_not_compile(errors, fault):
    assert fault in errors


def test_the_types_are_those_of_the_grafana_that_compose_starts():
    assert f"grafana/grafana:{PACKAGES['@grafana/schema']}\n" in (DEPLOY / "compose.yaml").read_text()
