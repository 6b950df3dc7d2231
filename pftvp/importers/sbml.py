"""From an SBML model to plain equations. What those cannot express raises ValueError."""

from collections.abc import Iterable
from typing import Any

from pftvp.importers.mathml import Formulas, truth
from pftvp.importers.network import Names, Network, Trigger, written_out
from pftvp.problem.graph import ONE, ZERO, Node, number, symbol, symbols_in

# Names that a problem file keeps for itself.
RESERVED = ("t", "pi", "drift")


def read_network(model: Any, holds_species: bool = False, more_ids: Iterable[str] = ()) -> Network:
    """With `holds_species`, a species that never changes is a state too, and not a constant."""
    return _Reader(model, more_ids).read(holds_species)


class _Reader:
    def __init__(self, model: Any, more_ids: Iterable[str]) -> None:
        self.model, self.reactions = model, list(model.getListOfReactions())
        self.species = list(model.getListOfSpecies())
        references = [own for reaction in self.reactions for own, _ in _references(reaction)]
        things = [*model.getListOfCompartments(), *self.species, *model.getListOfParameters()]
        things += [*self.reactions, *(own for own in references if own.isSetId())]
        ids = [thing.getId() for thing in things]
        self.net = net = Network(Names([*RESERVED, *ids, *more_ids]))
        for thing, own in zip(things, ids, strict=True):
            if own in net.ids:
                raise ValueError(f"two things have the id {own!r}.")
            net.ids[own] = net.names.new(own) if own in RESERVED else own
            net.labels[net.ids[own]] = _label(thing)
        for own in (own for own in RESERVED if own in net.ids):
            net.notes.append(f"{own} is named {net.ids[own]}, as a problem file has its own {own}.")
        self.scope = {own: symbol(name) for own, name in net.ids.items()}
        functions = {own.getId(): own for own in model.getListOfFunctionDefinitions()}
        self.formulas = Formulas(functions, self._rate_of, net.notes)
        # For each name whose rate a formula reads, the name of that rate.
        self.rates_read: dict[str, str] = {}

    def read(self, holds_species: bool) -> Network:
        net, model = self.net, self.model
        for own in model.getListOfCompartments():
            net.compartments.add(net.ids[own.getId()])
            self._start(own.getId(), own.getSize(), own.isSetVolume())
        for own in model.getListOfParameters():
            self._start(own.getId(), own.getValue(), own.isSetValue())
        self._rules()
        flows = self._reactions()
        events = [own for own in model.getListOfEvents() if self._can_happen(own)]
        targets = {
            self._target(change.getVariable(), "an event")
            for event in events
            for change in event.getListOfEventAssignments()
        }
        of_species = {net.ids[own.getId()] for own in self.species}
        net.rates.update(dict.fromkeys(sorted(targets - of_species - net.rates.keys()), ZERO))
        jumping = net.readers_of({*targets, *(self.rates_read.values() if targets else ())})
        changing = net.readers_of({"t", *net.rates, *flows, *targets, *self.rates_read.values()})
        for own in self.species:
            name = net.ids[own.getId()]
            is_held = holds_species or name in targets
            self._species(own, flows.get(name, ZERO if is_held else None), changing, jumping)
        self._initial_assignments()
        net.triggers.extend(self._trigger(k, event) for k, event in enumerate(events, 1))
        self._define_rates()
        if count := model.getNumConstraints():
            net.notes.append(f"The model's {count} constraint(s) are not checked.")
        for name in net.rules:
            net.starts.pop(name, None)
        order = {name: place for place, name in enumerate(net.labels)}
        for name in sorted(net.rates, key=order.__getitem__):
            net.rates[name] = net.rates.pop(name)
        return net

    def _start(self, own: str, value: float, is_set: bool) -> None:
        if is_set:
            self.net.starts[self.net.ids[own]] = number(value)

    def _formula(self, thing: Any, place: str) -> Node | None:
        if not thing.isSetMath():
            self.net.notes.append(f"Left out: {place}, which has no formula.")
            return None
        return self.formulas.read(thing.getMath(), self.scope, place)

    def _target(self, own: str, setter: str) -> str:
        if own not in self.net.ids:
            raise ValueError(f"{setter} sets {own!r}, which is not defined.")
        if self.net.ids[own] in self.net.rules:
            raise ValueError(f"{setter} sets {own}, which a rule or a kinetic law defines.")
        return self.net.ids[own]

    def _rules(self) -> None:
        for rule in self.model.getListOfRules():
            if rule.isAlgebraic():
                raise ValueError(f"line {rule.getLine()}: an algebraic rule is not supported.")
            if (name := self._target(rule.getVariable(), "a rule")) in self.net.rates:
                raise ValueError(f"two rules set {rule.getVariable()}.")
            if node := self._formula(rule, f"the rule for {rule.getVariable()}"):
                (self.net.rates if rule.isRate() else self.net.rules)[name] = node

    def _reactions(self) -> dict[str, Node]:
        """Each defines its rate. Returns what they add to each species' amount in unit time."""
        net, flows = self.net, dict[str, Node]()
        for reaction in self.reactions:
            place, law = f"the reaction {reaction.getId()}", reaction.getKineticLaw()
            if reaction.isSetFast() and reaction.getFast():
                raise ValueError(f"{place}: a fast reaction is not supported.")
            if law is None or not law.isSetMath():
                raise ValueError(f"{place} has no kinetic law, so its rate is not defined.")
            name, scope = self._target(reaction.getId(), "a kinetic law"), dict(self.scope)
            for local in map(law.getParameter, range(law.getNumParameters())):
                own = net.names.new(f"{name}_{local.getId()}")
                scope[local.getId()], net.labels[own] = symbol(own), _label(local)
                if local.isSetValue():
                    net.starts[own] = number(local.getValue())
            net.rules[name] = self.formulas.read(law.getMath(), scope, place)
            for reference, is_product in _references(reaction):
                if (species := self.model.getSpecies(reference.getSpecies())) is None:
                    raise ValueError(f"{place}: there is no species {reference.getSpecies()!r}.")
                term = self._stoichiometry(reference, place) * symbol(name)
                if not species.getBoundaryCondition():
                    before = flows.get(own := net.ids[species.getId()], ZERO)
                    flows[own] = before + term if is_product else before - term
        return flows

    def _stoichiometry(self, reference: Any, place: str) -> Node:
        is_set = reference.isSetStoichiometry() or reference.getLevel() < 3
        value = number(reference.getStoichiometry() / reference.getDenominator())
        if reference.isSetStoichiometryMath():
            return self._formula(reference.getStoichiometryMath(), place) or value
        if reference.isSetId():
            self._start(reference.getId(), value.value, is_set)
            return self.scope[reference.getId()]
        if not is_set:
            raise ValueError(
                f"{place}: the stoichiometry of {reference.getSpecies()} is not given."
            )
        return value

    def _species(self, own: Any, flow: Node | None, changing: set[str], jumping: set[str]) -> None:
        """`flow` is None if nothing changes its amount."""
        net, name = self.net, self.net.ids[own.getId()]
        if (compartment := self.model.getCompartment(own.getCompartment())) is None:
            raise ValueError(
                f"the species {name}: there is no compartment {own.getCompartment()!r}."
            )
        size = self.scope[compartment.getId()]
        has_no_size = size.value not in net.starts | net.rules or compartment.getLevel() < 3
        is_point = compartment.getSpatialDimensionsAsDouble() == 0 and has_no_size
        is_amount = own.getHasOnlySubstanceUnits() or is_point
        if name in net.rules or name in net.rates:
            if flow not in (None, ZERO):
                raise ValueError(f"both a rule and a reaction change the species {name}.")
            if name in net.rates and not is_amount and size.value in jumping:
                raise ValueError(
                    f"an event that resizes the compartment of {name}, which has a rate rule, is "
                    "not supported."
                )
        else:
            factor = own.getConversionFactor() or self.model.getConversionFactor()
            if factor and factor not in self.scope:
                raise ValueError(f"the conversion factor {factor!r} is not defined.")
            flow = flow and flow * self.scope.get(factor, ONE)
            if not is_amount and size.value in changing:
                amount = net.names.new(f"{name}_amount")
                net.amounts[name], net.labels[amount] = (amount, size.value), ""
                net.rules[name], net.rates[amount] = symbol(amount) / size, flow or ZERO
            elif flow:
                net.rates[name] = flow if is_amount else flow / size
        state = net.amounts.get(name, (name,))[0]
        holds_amount = is_amount or name in net.amounts
        if own.isSetInitialAmount():
            net.starts[state] = number(own.getInitialAmount()) / (ONE if holds_amount else size)
        elif own.isSetInitialConcentration():
            net.starts[state] = number(own.getInitialConcentration()) * (
                size if holds_amount else ONE
            )

    def _assignment(self, own: str, value: Node, setter: str) -> tuple[str, Node]:
        name = self.net.ids.get(own, "")
        name = name if name in self.net.amounts else self._target(own, setter)
        return self.net.assignment(name, value)

    def _initial_assignments(self) -> None:
        for own in self.model.getListOfInitialAssignments():
            if value := self._formula(own, f"the initial assignment to {own.getSymbol()}"):
                name, value = self._assignment(own.getSymbol(), value, "an initial assignment")
                self.net.starts[name] = value

    def _can_happen(self, event: Any) -> bool:
        if not (can := event.isSetTrigger() and event.getTrigger().isSetMath()):
            self.net.notes.append(f"Left out: the event {event.getId()}, which has no trigger.")
        return can

    def _trigger(self, count: int, event: Any) -> Trigger:
        net, name = self.net, event.getId() or f"event_{count}"
        place, trigger = f"the event {name}", event.getTrigger()
        condition = truth(self.formulas.read(trigger.getMath(), self.scope, place))
        delay = event.isSetDelay() and self._formula(event.getDelay(), f"the delay of {place}")
        changes = dict(
            self._assignment(own.getVariable(), value, place)
            for own in event.getListOfEventAssignments()
            if (value := self._formula(own, f"what {place} assigns to {own.getVariable()}"))
        )
        for amount, compartment in net.amounts.values():
            if amount in changes and compartment in net.readers_of(changes.keys() - {amount}):
                raise ValueError(
                    f"{place}: setting a species and its compartment at once is not supported."
                )
        if delay and delay is not ZERO:
            read = symbols_in(*(written_out(own, net.rules) for own in changes.values()))
            if not trigger.getPersistent():
                raise ValueError(
                    f"{place}: a delay with a trigger that may lapse is not supported."
                )
            if event.getUseValuesFromTriggerTime() and read & {
                "t",
                *net.rates,
                *self.rates_read.values(),
            }:
                raise ValueError(f"{place}: a delay with values from before it is not supported.")
        return Trigger(name, condition, trigger.getInitialValue(), delay or ZERO, changes)

    def _rate_of(self, name: str) -> Node:
        if name not in self.rates_read:
            self.rates_read[name] = self.net.names.new(f"{name}_rate")
        return symbol(self.rates_read[name])

    def _define_rates(self) -> None:
        for name, rate in self.rates_read.items():
            if name in self.net.rules or name == "t":
                raise ValueError(f"the rateOf {name}, which a formula defines, is not supported.")
            self.net.rules[rate] = self.net.rates.get(name, ZERO)


def _references(reaction: Any) -> list[tuple[Any, bool]]:
    """Each with whether it is a product."""
    reactants, products = reaction.getListOfReactants(), reaction.getListOfProducts()
    return [(own, False) for own in reactants] + [(own, True) for own in products]


def _label(thing: Any) -> str:
    name = thing.getName() if thing.getName() != thing.getId() else ""
    units = thing.getUnits() if hasattr(thing, "getUnits") else ""
    return f"{name} [{units}]".strip() if units else name
