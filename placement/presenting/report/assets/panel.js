// The panel beside the diagram: places to look at, search results, and whatever is selected.

const MOST_CHIPS = 60;
const MOST_MATCHES = 50;
const MOST_ERRORS = { beside: 3, alone: 15 };
const PROOFS = {
  actual: "exact on the actual reactances",
  structural: "exact for almost all reactances",
  bound: "an upper bound only",
};
const NO_DARK_SET =
  "The report ran out of time to find its dark buses. The command line's --explain lists them.";

const chips = (look, items) =>
  html(
    "ul",
    { class: `chips ${look}` },
    items.map((item) => html("li", {}, item)),
  );

class Panel {
  constructor(element, data) {
    Object.assign(this, { element, data });
    const by = (key) => data.meters.map((meter) => [meter[key], meter]);
    this.named = new Map([...by("unit").reverse(), ...by("name")]);
    this.map = new GridMap(byId("map"), data, (found) => {
      if (found?.meter) this.showMeter(found.meter, false);
      else if (found?.bus) this.showBus(found.bus, false);
      else this.showPlaces();
    });
  }

  recolour(colouring) {
    this.errors = colouring.errors;
    this.map.recolour(colouring);
    (this.again ?? (() => this.showPlaces()))();
  }

  show(title, ...parts) {
    const back = html("button", { class: "back", onclick: () => this.showPlaces() }, "Back");
    this.element.replaceChildren(html("div", {}, back, html("h3", {}, title), ...parts));
    this.element.scrollTop = 0;
    this.again = () => {};
  }

  choices(entries) {
    const item = ([label, note, onclick]) =>
      html("li", {}, html("button", { onclick }, html("span", {}, label), html("small", {}, note)));
    return html("ul", { class: "choices" }, entries.map(item));
  }

  meterChoice = (meter) => {
    const note = meter.index ? `index ${meter.index}` : meter.status;
    return [meter.name, note, () => this.showMeter(meter, true)];
  };

  /** The largest of `errors`, as entries that lead to their places. */
  errorChoices(errors, most) {
    const { unknown } = this.data.errors;
    const largest = [...errors].sort((a, b) => b.percent - a.percent).slice(0, most);
    return largest.map(({ title, item, percent }) => {
      const label = `${title} ${item.ends ? "on" : "at bus"} ${item.name}`;
      const note = percent < unknown ? `${grouped(percent)}% of limit` : "unknown";
      return [label, note, () => this.showBus(this.data.buses[item.ends?.[1]] ?? item, true)];
    });
  }

  showPlaces() {
    const { places } = this.data;
    const what = this.errors ? "a bus to see its errors" : "a meter to see its tuple";
    const cut = this.data.morePlaces && ` The first ${places.length} are listed.`;
    const most = MOST_ERRORS[places.length ? "beside" : "alone"];
    const errors = this.errors && [
      html("h3", {}, "Largest errors"),
      this.choices(this.errorChoices(this.errors, most)),
    ];
    const title = places.length ? this.element.dataset.title : !errors && "No tuple to show";
    const parts = [
      ...(errors ?? []),
      title && html("h3", {}, title),
      html("p", { class: "aside" }, `Click ${what}. Drag to pan, and scroll to zoom.`, cut),
      this.choices(places.map((place) => [place.label, place.note, () => this.showPlace(place)])),
    ];
    this.element.replaceChildren(...parts.filter(Boolean));
    this.again = null;
    this.map.light(null);
  }

  showPlace(place) {
    const { lit, parts } = this.loss(place.loss, place.blinds);
    if (place.advice) parts.push(html("h4", {}, "What would help"), html("p", {}, place.advice));
    this.show(place.label, html("p", { class: "aside" }, place.note), ...parts);
    const around = fromGaps(place.around).map((i) => this.data.buses[i]);
    const chosen = around.length <= 2 && around.at(-1);
    this.map.light(around.length > 2 ? { ...NOTHING_LIT, around } : { ...lit, around, chosen }, true);
  }

  showMeter(meter, travel) {
    const unproved = meter.proved && meter.proved !== "actual";
    const none = meter.proved && (meter.proved === "bound" ? "not settled" : "in no tuple");
    const facts = Object.entries({
      Measures: `${meter.measures ?? meter.kind} ${meter.at}`,
      Place: meter.place,
      Status: meter.status + (meter.hardened ? ", hardened" : meter.protected ? ", protected" : ""),
      Unit: meter.unit,
      Stage: meter.stage,
      Why: meter.reason,
      Index: meter.index ? `${meter.index}, ${PROOFS[meter.proved]}` : none,
      Proved: unproved && meter.lower ? `at least ${meter.lower}` : null,
      Hides: meter.hides,
      Before: meter.before && `index ${meter.before}`,
      Importance: meter.importance,
      "Error shows": typeof meter.detect === "number" ? `from ${meter.detect} sigmas` : meter.detect,
      "Mistaken for": meter.mistaken?.join(", "),
    }).filter(([, value]) => value != null);
    const rows = facts.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]);
    const { lit, parts } =
      meter.loss == null ? { lit: NOTHING_LIT, parts: [] } : this.loss(meter.loss);
    this.show(meter.name, html("dl", { class: "points" }, rows), ...parts);
    this.map.light({ ...lit, chosen: meter }, travel);
  }

  showBus(bus, travel) {
    const here = this.data.meters.filter((meter) => this.data.buses[meter.bus] === bus);
    const words = here.length ? "The meters that stand here:" : "No meter stands here.";
    const number = this.data.buses.indexOf(bus);
    const errors = this.errors?.filter(({ item }) => item === bus || item.ends?.includes(number));
    this.show(
      `Bus ${bus.name}`,
      errors && this.choices(this.errorChoices(errors, MOST_MATCHES)),
      bus.forecast && html("p", {}, `Its injection is forecast, with a sigma of ${bus.forecast}.`),
      html("p", { class: "aside" }, words),
      this.choices(here.map(this.meterChoice)),
    );
    this.map.light({ ...NOTHING_LIT, chosen: bus }, travel);
    this.again = () => this.showBus(bus, false);
  }

  /** What to light up for a loss, and the words that go with it. */
  loss(position, blinds = true) {
    const { buses, meters, branches, losses, darkSets } = this.data;
    const { names, outage, dark, meters: members } = losses[position];
    const lit = {
      meters: members.map((i) => meters[i]),
      buses: fromGaps(darkSets[dark]?.gaps ?? []).map((i) => buses[i]),
      outage: branches.find((branch) => branch.name === outage),
    };
    const lost = names.map((name) => {
      const meter = this.named.get(name);
      if (!meter) return html("span", {}, name);
      return html("button", { onclick: () => this.showMeter(meter, false) }, name);
    });
    const parts = [
      outage && html("h4", {}, `With branch ${outage} out`),
      names.length > 0 && [
        html("h4", {}, blinds ? `Critical tuple of ${names.length}` : "Meters"),
        chips("lost", lost),
      ],
      blinds &&
        this.darkness(darkSets[dark]?.size, lit.buses, names.length ? "left dark" : "cut off"),
    ];
    return { lit, parts };
  }

  darkness(size, buses, how) {
    if (size === undefined) return html("p", { class: "aside" }, NO_DARK_SET);
    const shown = buses
      .slice(0, MOST_CHIPS)
      .map((bus) => html("button", { onclick: () => this.showBus(bus, true) }, bus.name));
    return [
      html("h4", {}, `${grouped(size)} ${size === 1 ? "bus" : "buses"} ${how}`),
      chips("unseen", shown),
      size > shown.length &&
        html("p", { class: "aside" }, `and ${grouped(size - shown.length)} more`),
    ];
  }

  /** List what matches, exact names first, and return a function that opens the best match. */
  search(query) {
    const wanted = query.trim().toLowerCase();
    if (!wanted) return this.showPlaces();
    const rank = (...words) =>
      Math.min(
        ...words.map((word = "") => {
          const text = word.toLowerCase();
          return text === wanted ? 0 : text.startsWith(wanted) ? 1 : text.includes(wanted) ? 2 : 3;
        }),
      );
    const busChoice = (bus) => [`Bus ${bus.name}`, "", () => this.showBus(bus, true)];
    const matches = [
      ...this.data.buses.map((bus) => [rank(bus.name, `bus ${bus.name}`), busChoice, bus]),
      ...this.data.meters.map((meter) => [
        rank(meter.name, meter.at, meter.unit, meter.place),
        this.meterChoice,
        meter,
      ]),
    ]
      .filter(([score]) => score < 3)
      .sort(([a], [b]) => a - b);
    const best = matches.slice(0, MOST_MATCHES).map(([, choice, item]) => choice(item));
    this.show(`${grouped(matches.length)} found`, this.choices(best));
    return best[0]?.[2];
  }
}
