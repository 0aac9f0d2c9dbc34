"""Draws wiring.svg from the tables below: python hw/wiring.py"""

from pathlib import Path

import schemdraw
import schemdraw.elements as elm

Point = tuple[float, float]

ELECTRODES = {"LA": "CON1 tip", "RA": "CON1 ring", "RL": "CON1 sleeve", "LL": "CON2 tip", "V": "CON2 sleeve"}
SPI = {"VCC": "5V", "GND": "GND", "SCK": "D13", "MISO": "D12", "MOSI": "D11", "CSB": "D10", "DRDY": "D2"}
TIED_HIGH = ("RST", "SYNC")
CLOCK = {"3V3": "VCC", "GPIO2": "SDA", "GPIO3": "SCL"}
PI_LAMPS = {17: "red", 27: "yellow", 22: "blue", 23: "green"}
PI_BUZZER = 18
PI_BUTTON = 24
PI_LOW_BATTERY = 25
WIDE = {"pinspacing": 1, "edgepadW": 1.6, "edgepadH": 0.9, "lsize": 11}


def chip(title: str, left: list[str], right: list[str], at: Point) -> elm.Element:
    pins = [elm.IcPin(name, side="left", anchorname=f"l_{name}") for name in reversed(left)]
    pins += [elm.IcPin(name, side="right", anchorname=f"r_{name}") for name in reversed(right)]
    return elm.Ic(pins=pins, **WIDE).right().at(at).anchor("center").label(title, "top")


def buzzer(start: Point, supply: str, title: str) -> None:
    """An active buzzer behind a transistor, which a pull-down keeps off while its board boots."""
    base = elm.Resistor().right(2.2).at(start).label("1 kΩ")
    elm.Dot()
    elm.Resistor().down(2).label("10 kΩ").hold()
    elm.Ground().at((base.end.x, base.end.y - 2))
    elm.Line().right(0.8).at(base.end)
    transistor = elm.BjtNpn(circle=True).right().anchor("base").label("BC337", "right")
    elm.Ground().at(transistor.emitter)
    sounder = elm.RBox().up(2).at(transistor.collector).label(title)
    elm.Vdd().at(sounder.end).label(supply)
    elm.Line().right(1.2).at(sounder.start)
    elm.Diode().up(2).label("1N4148", "bottom")
    elm.Line().left(1.2)


def switch(start: Point, title: str) -> None:
    elm.Button().right(3).at(start).label(title)
    elm.Ground()


def patient_side() -> Point:
    converter = chip("ADS1293 breakout", list(ELECTRODES.values()), [*TIED_HIGH, *SPI], (-1, 1))
    for electrode, pin in ELECTRODES.items():
        elm.Resistor().left(2.6).at(converter[f"l_{pin}"]).label("100 kΩ", fontsize=10)
        elm.Dot(open=True).label(electrode, "left")
    uno = chip("Arduino Uno", list(SPI.values()), ["D5", "D4", "VIN", "A0", "USB"], (9, 0))
    for ours, theirs in SPI.items():
        elm.Line().at(converter[f"r_{ours}"]).to(uno[f"l_{theirs}"])
    for pin in TIED_HIGH:
        start = converter[f"r_{pin}"]
        elm.Line().right(0.8).at(start)
        elm.Line().to((start.x + 0.8, converter["r_VCC"].y))
        elm.Dot()
    elm.Line().up(3).at(uno["r_D5"])
    buzzer((uno["r_D5"].x, uno["r_D5"].y + 3), "the Uno's 5V", "dead-man")
    switch(uno["r_D4"], "mute")
    divider = elm.Resistor().right(3).at(uno["r_VIN"]).label("22 kΩ", fontsize=10)
    elm.Line().to((divider.end.x, uno["r_A0"].y))
    elm.Dot()
    elm.Line().to(uno["r_A0"]).hold()
    elm.Resistor().down(2).label("10 kΩ", "bottom", fontsize=10)
    elm.Ground()
    elm.Line().down(7).at(uno["r_USB"]).label("USB cable", "bottom")
    elm.Battery().right(3).at((0, -6)).reverse().label("6 × AA")
    elm.Line().right(1).label("to the Uno's barrel jack, centre +", "right")
    return uno["r_USB"].x, uno["r_USB"].y - 7


def battery_signal(start: Point) -> None:
    """LBO rises to the battery's 4.2 V, so a diode lets it only pull the pin down."""
    elm.Line().down(3.5).at(start)
    elm.Line().right(2.5)
    elm.Dot()
    elm.Resistor().up(1.6).label("10 kΩ", "bottom", fontsize=10).hold()
    elm.Vdd().at((start[0] + 2.5, start[1] - 1.9)).label("3V3", "right")
    elm.Schottky().right(2.5).at((start[0] + 2.5, start[1] - 3.5)).label("BAT85", "bottom")
    elm.Dot(open=True).label("LBO", "right")


def pi_side(usb: Point) -> None:
    names = [f"GPIO{pin}" for pin in (PI_BUZZER, *PI_LAMPS, PI_BUTTON, PI_LOW_BATTERY)]
    pi = elm.Ic(
        pins=[
            *(elm.IcPin(name, side="left", anchorname=f"l_{name}") for name in (*reversed(CLOCK), "USB")),
            *(elm.IcPin(name, side="right") for name in reversed(names)),
        ],
        **(WIDE | {"pinspacing": 1.7}),
    )
    pi.right().at((usb[0] + 8, usb[1])).anchor("l_USB").label("Raspberry Pi,\non the PowerBoost", "top")
    elm.Line().at(usb).to(pi["l_USB"])
    for ours, theirs in CLOCK.items():
        elm.Line().left(1).at(pi[f"l_{ours}"]).label(f"DS3231 {theirs}", "left")
    start = pi[f"GPIO{PI_BUZZER}"]
    elm.Line().up(2.5).at(start)
    buzzer((start.x, start.y + 2.5), "5 V", "alarm")
    for pin, colour in PI_LAMPS.items():
        elm.Resistor().right(2.2).at(pi[f"GPIO{pin}"]).label("330 Ω")
        elm.LED().right(2).fill(colour).label(colour, "bottom")
        elm.Ground()
    switch(pi[f"GPIO{PI_BUTTON}"], "acknowledge")
    battery_signal(pi[f"GPIO{PI_LOW_BATTERY}"])


if __name__ == "__main__":
    schemdraw.use("svg")
    with schemdraw.Drawing(
        file=str(Path(__file__).with_suffix(".svg")), show=False, bgcolor="white"
    ) as drawing:
        drawing.config(fontsize=12, lw=1.4, bgcolor="white")
        pi_side(patient_side())
        elm.Label().at((3, -14)).label(
            "Batteries only. No charger, HDMI or Ethernet cable\n"
            "while a person is connected. Not defibrillator-proof.",
            color="red",
            fontsize=16,
        )
