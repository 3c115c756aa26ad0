import json

import pytest

from fadecast_boards.catalogue import BOARDS
from fadecast_boards.floorplan import fix_in_place, revisions
from fadecast_firmware.ethernet.stack import REPLY_RAM
from fadecast_firmware.links.hda.pipeline import LARGE_FIFOS
from fadecast_golden.errors import ToolError


def cell(kind, **connections):
    return {"type": kind, "attributes": {}, "connections": connections}


def test_each_register_behind_a_slow_block_gets_a_site_of_its_own(tmp_path):
    cells = {f"system.ethernet.{REPLY_RAM}.0.0": cell("DP16KD", DOB0=[1], DIA0=[2])}
    cells["rx_data"] = cell("IDDRX1F")
    for n in range(28):
        outputs = {f"P{bit}": [100 * (n + 1) + bit] for bit in range(36)}
        cells[f"product{n}"] = cell("MULT18X18D", A0=[3], **outputs)
    behind = [1, *(100 * (n + 1) + bit for n in range(28) for bit in range(36))]
    for fifo in LARGE_FIFOS:
        for bit in range(14):
            behind.append(max(behind) + 1)
            cells[f"pipeline.{fifo}_fifo.fifo_ram.0.{bit}"] = cell("DP16KD", DOB0=behind[-1:])
    cells |= {str(net): cell("TRELLIS_FF", DI=[net]) for net in (2, 3, *behind)}
    (netlist := tmp_path / "top.json").write_text(
        json.dumps({"modules": {"top": {"cells": cells}}})
    )

    fix_in_place(netlist, "LFE5U-25F")
    placed = json.loads(netlist.read_text())["modules"]["top"]["cells"]
    sites = {name: each["attributes"].get("BEL") for name, each in placed.items()}
    assert len({sites[str(net)] for net in behind} - {None}) == len(behind)
    assert sites["2"] is sites["3"] is None


def test_a_rule_is_in_the_hash_of_the_designs_that_it_applies_to():
    small, large, design = BOARDS["ulx3s-25f"], BOARDS["ulx3s-85f"], f"cell {LARGE_FIFOS[0]}_fifo"
    assert revisions(small, design) != revisions(small, "") != []
    assert revisions(large, design) == []


def test_a_design_with_ethernet_must_have_the_reply_ram(tmp_path):
    cells = {"system.ethernet.renamed.0.0": cell("DP16KD")}
    netlist = tmp_path / "top.json"
    netlist.write_text(json.dumps({"modules": {"top": {"cells": cells}}}))
    fix_in_place(netlist, "LFE5U-25F")
    cells["rx_data"] = cell("IDDRX1F")
    netlist.write_text(json.dumps({"modules": {"top": {"cells": cells}}}))
    with pytest.raises(ToolError, match="netlist has 0"):
        fix_in_place(netlist, "LFE5U-25F")
