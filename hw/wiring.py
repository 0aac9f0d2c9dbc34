"""Draws wiring.svg from the tables below: python hw/wiring.py"""

from pathlib import Path

import schemdraw
import schemdraw.elements as elm

Point = tuple[float, float]

ELECTRODES = {"RA": "IN1", "LA": "IN2", "LL": "IN3", "RL": "IN4", "V": "IN5"}
SPI = {"5V": "5V", "GND": "GND", "SCK": "D13", "MISO": "D12", "MOSI": "D11", "CS": "D10", "DRDY": "D2"}
PI_LAMPS = {17: "red", 27: "yellow", 22: "blue", 23: "green"}
PI_BUZZER, PI_BUTTON, PI_LOW_BATTERY = 18, 24, 25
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
    converter = chip("ADS1293 breakout", list(ELECTRODES.values()), list(SPI), (0, 0))
    for electrode, pin in ELECTRODES.items():
        elm.Resistor().left(2.6).at(converter[f"l_{pin}"]).label("100 kΩ", fontsize=10)
        elm.Dot(open=True).label(electrode, "left")
    uno = chip("Arduino Uno", list(SPI.values()), ["D5", "D4", "USB"], (9, 0))
    for ours, theirs in SPI.items():
        elm.Line().at(converter[f"r_{ours}"]).to(uno[f"l_{theirs}"])
    elm.Line().up(3).at(uno["r_D5"])
    buzzer((uno["r_D5"].x, uno["r_D5"].y + 3), "the Uno's 5V", "dead-man")
    switch(uno["r_D4"], "mute")
    elm.Line().down(5).at(uno["r_USB"]).label("USB cable", "bottom")
    elm.Battery().right(3).at((0, -6)).reverse().label("6 × AA")
    elm.Line().right(1).label("to the Uno's barrel jack, centre +", "right")
    return uno["r_USB"].x, uno["r_USB"].y - 5


def pi_side(usb: Point) -> None:
    names = [f"GPIO{pin}" for pin in (PI_BUZZER, *PI_LAMPS, PI_BUTTON, PI_LOW_BATTERY)]
    pi = elm.Ic(
        pins=[elm.IcPin("USB", side="left"), *(elm.IcPin(name, side="right") for name in reversed(names))],
        **(WIDE | {"pinspacing": 1.7}),
    )
    pi.right().at((usb[0] + 8, usb[1])).anchor("USB").label("Raspberry Pi,\non a power bank", "top")
    elm.Line().at(usb).to(pi.USB)
    start = pi[f"GPIO{PI_BUZZER}"]
    elm.Line().up(2.5).at(start)
    buzzer((start.x, start.y + 2.5), "5 V", "alarm")
    for pin, colour in PI_LAMPS.items():
        elm.Resistor().right(2.2).at(pi[f"GPIO{pin}"]).label("330 Ω")
        elm.LED().right(2).fill(colour).label(colour, "bottom")
        elm.Ground()
    switch(pi[f"GPIO{PI_BUTTON}"], "acknowledge")
    elm.Line().right(1).at(pi[f"GPIO{PI_LOW_BATTERY}"]).label("low battery, active low (optional)", "right")


if __name__ == "__main__":
    schemdraw.use("svg")
    with schemdraw.Drawing(
        file=str(Path(__file__).with_suffix(".svg")), show=False, bgcolor="white"
    ) as drawing:
        drawing.config(fontsize=12, lw=1.4, bgcolor="white")
        pi_side(patient_side())
        elm.Label().at((8, -12)).label(
            "Batteries only. No charger, HDMI or Ethernet cable\n"
            "while a person is connected. Not defibrillator-proof.",
            color="red",
            fontsize=16,
        )
