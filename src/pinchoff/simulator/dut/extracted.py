"""Takes a device that has no reference out of a circuit, and puts it on the bench."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property

from pinchoff.circuits.parts.circuit import Circuit
from pinchoff.circuits.syntax.cards import Card, bin_stem
from pinchoff.circuits.syntax.elements import Element, Kind
from pinchoff.constants import GROUND
from pinchoff.simulator.bench.bench import Bench
from pinchoff.simulator.dut.kind import BULK, DeviceKind
from pinchoff.simulator.dut.simulated import SimulatedDevice
from pinchoff.simulator.dut.templates import from_element, pin_nodes
from pinchoff.simulator.toolchain.ngspice import ModuleNodes


class Extractor:
    def __init__(self, bench: Bench, circuit: Circuit, modules: Mapping[str, ModuleNodes]) -> None:
        self._bench, self._circuit, self._modules = bench, circuit, modules
        self._cards: dict[str, list[Card]] = {}
        for name, card in circuit.flat.cards.items():
            for key in {name, bin_stem(name)}:
                self._cards.setdefault(key, []).append(card)

    def device(self, element: Element) -> SimulatedDevice | None:
        """None if its card is not listed.

        A later pin that nothing else is connected to, as a thermal one may be, stays open.
        """
        if not (cards := self._cards.get(element.model)):
            return None
        circuit = self._circuit
        template = from_element(element, [card.text for card in cards], circuit.flat.options)
        floating = tuple(
            n
            for n, node in enumerate(element.nodes)
            if n >= BULK and node != GROUND and self._connections[node] == 1
        )
        terminals = self._terminals(element, cards[0])
        return SimulatedDevice(terminals, circuit.temp, self._bench, template, floating)

    def _terminals(self, element: Element, card: Card) -> tuple[str, ...]:
        known: tuple[str, ...] = ()
        if element.kind is Kind.MOSFET:
            known = DeviceKind.FET.value
        elif card.type in self._modules:
            known = self._modules[card.type].terminals
        count = len(element.nodes)
        return (*known[:count], *pin_nodes(count)[len(known) :])

    @cached_property
    def _connections(self) -> Counter[str]:
        elements = self._circuit.flat.elements.values()
        return Counter(node for element in elements for node in element.nodes)
