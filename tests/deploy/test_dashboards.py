"""The dashboards' layout and provisioning. tests/kafka/test_stack.py runs their queries."""

from itertools import product
from pathlib import PurePosixPath

import pytest
import yaml

from tests.support.data import ROOT
from tests.support.deployment import DASHBOARDS, DEPLOY, mounts, services, write_env

each_dashboard = pytest.mark.parametrize("dashboard", DASHBOARDS.values(), ids=DASHBOARDS)


def test_grafana_is_pointed_at_the_dashboards_and_at_prometheus(tmp_path):
    stack = services(write_env(tmp_path))
    (provider,) = yaml.safe_load((DEPLOY / "grafana/dashboards.yml").read_text())["providers"]
    folder = ROOT / mounts(stack["grafana"])[provider["options"]["path"]]
    assert sorted(path.name for path in folder.iterdir()) == ["operations.json", "oversight.json"]
    home = stack["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert (folder / PurePosixPath(home).relative_to(provider["options"]["path"])).exists()

    (source,) = yaml.safe_load((DEPLOY / "grafana/datasources.yml").read_text())["datasources"]
    host, port = source["url"].removeprefix("http://").split(":")
    assert f"--web.listen-address=0.0.0.0:{port}" in stack[host]["command"]
    prometheus = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    assert source["jsonData"]["timeInterval"] == prometheus["global"]["scrape_interval"]


@each_dashboard
def test_panels_fill_the_grid_without_gap_or_overlap(dashboard):
    cells = sorted(
        cell
        for at in (panel["gridPos"] for panel in dashboard["panels"])
        for cell in product(range(at["y"], at["y"] + at["h"]), range(at["x"], at["x"] + at["w"]))
    )
    assert cells == list(product(range(len(cells) // 24), range(24)))
    assert len({panel["id"] for panel in dashboard["panels"]}) == len(dashboard["panels"])


@each_dashboard
def test_panels_are_explained_and_have_units_and_their_columns(dashboard):
    for panel in (panel for panel in dashboard["panels"] if panel["type"] != "row"):
        assert panel["description"]
        assert panel["datasource"] == {"type": "prometheus", "uid": "${datasource}"}
        if panel["type"] == "table":
            used = {each["matcher"]["options"] for each in panel["fieldConfig"]["overrides"]}
            used.add(panel["options"]["sortBy"][0]["displayName"])
            assert used <= set(panel["transformations"][0]["options"]["renameByName"].values())
        else:
            assert panel["fieldConfig"]["defaults"]["unit"]
