// The diagram. Each frame is a few SVG paths in screen coordinates, one for each kind of symbol,
// so that thousands of meters stay quick to move, and symbols keep a readable size at any zoom.

const MOST_LABELS = 400;
const MOST_NEW_LABELS = 60;
const SPECK = 2.2; // a radius, in pixels
const NOTHING_LIT = { meters: [], buses: [] };

const SHAPES = {
  disc: (r) => `m${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`,
  square: (r) => `m${-r} ${-r}h${2 * r}v${2 * r}h${-2 * r}z`,
  diamond: (r) => `m0 ${-r}l${r} ${r}l${-r} ${r}l${-r} ${-r}z`,
  triangle: (r) => `m0 ${-1.4 * r}l${1.3 * r} ${2.25 * r}h${-2.6 * r}z`,
  cross: (r) => `m${-r} ${-r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`,
};

const SIDES = [
  [1, 0],
  [-1, 0],
  [0, -1],
  [0, 1],
  [0.8, -0.8],
  [-0.8, -0.8],
  [0.8, 0.8],
  [-0.8, 0.8],
];

/** A box is its centre, half its width and half its height. */
const clearOf = (boxes) => (box) =>
  !boxes.some((other) =>
    [0, 1].every((i) => Math.abs(other[i] - box[i]) < other[i + 2] + box[i + 2]),
  );

class GridMap {
  /** `onPick` gets `{meter}`, `{bus}`, or null for a click on nothing. */
  constructor(element, data, onPick) {
    Object.assign(this, { element, data, onPick, lit: NOTHING_LIT, hovered: null });
    this.everything = [...data.buses, ...data.meters].map((item) => item.xy);
    this.zero = data.zeroInjection.map((i) => data.buses[i]);
    this.recolour({ shades: data.shades, meters: data.meters.map((meter) => meter.shade) });
    this.measure();
    this.fit();
    this.listen();
    new ResizeObserver(() => this.measure()).observe(element);
  }

  /** Shade the meters, or else the branches and the buses. See `chosenColouring`. */
  recolour({ shades, meters, branches, buses }) {
    const { data } = this;
    this.byError = !meters;
    this.shades = meters ? shades : [{ colour: "#fff" }];
    this.shadeOf = new Map(
      data.meters.map((meter, i) => [
        meter,
        meter.status === "removed" ? null : meters ? meters[i] : 0,
      ]),
    );
    const bands = (meters ? [] : shades).map((shade, n) => ({
      ...shade,
      branches: data.branches.filter((_, i) => branches[i] === n),
      buses: data.buses.filter((_, i) => buses[i] === n),
    }));
    this.bands = bands.reverse();
    this.plainBuses = meters ? data.buses : data.buses.filter((_, i) => buses[i] < 0);
    this.redraw();
  }

  measure() {
    if (matchMedia("print").matches && this.width) return;
    const box = this.element.getBoundingClientRect();
    [this.width, this.height] = [box.width || 900, box.height || 600];
    this.element.setAttribute("viewBox", `0 0 ${this.width} ${this.height}`);
    this.redraw();
  }

  /** The centre and the scale, in pixels per typical branch, at which `points` fill the view. */
  framing(points, margin) {
    const [xs, ys] = [0, 1].map((axis) => {
      const values = points.map((point) => point[axis]);
      const [low, high] = [Math.min, Math.max].map((f) => values.reduce((a, b) => f(a, b)));
      return { middle: (low + high) / 2, span: high - low || 1e-6 };
    });
    const scale = Math.min((this.width - margin) / xs.span, (this.height - margin) / ys.span);
    return { centre: [xs.middle, ys.middle], scale: Math.min(scale, 320) };
  }

  fit() {
    Object.assign(this, this.framing(this.everything, 70));
    this.wholeScale = this.scale;
    this.redraw();
  }

  /** Light up meters, dark buses and a branch that is out. With `travel`, bring them into view. */
  light(lit, travel) {
    this.lit = lit ?? NOTHING_LIT;
    const { meters, buses, chosen, outage, around = [] } = this.lit;
    const points = [...meters, ...buses, ...around, chosen].filter(Boolean).map((item) => item.xy);
    points.push(...(outage?.route ?? []));
    if (travel && points.length) {
      const { centre, scale } = this.framing(points, 140);
      if (this.wholeScale >= 70) this.fit();
      else Object.assign(this, { centre, scale: Math.min(scale, 110) });
    }
    this.redraw();
  }

  zoom(factor, [x, y] = [this.width / 2, this.height / 2]) {
    const scale = clamp(this.scale * factor, this.wholeScale / 2, 5000);
    const shift = 1 / this.scale - 1 / scale;
    this.centre[0] += (x - this.width / 2) * shift;
    this.centre[1] += (y - this.height / 2) * shift;
    this.scale = scale;
    this.redraw();
  }

  onScreen([x, y]) {
    const [cx, cy] = this.centre;
    return [(x - cx) * this.scale + this.width / 2, (y - cy) * this.scale + this.height / 2];
  }

  get radius() {
    const least = this.everything.length < 1000 ? 3 : 1.6;
    return Math.round(clamp(0.085 * this.scale + 0.9, least, 10) * 10) / 10;
  }

  /** The meter or bus nearest to a point on the screen, if one is within reach. */
  at([x, y]) {
    let [best, nearest] = [null, this.radius + 6];
    for (const [kind, items] of Object.entries(this.shown ?? {})) {
      for (const item of items) {
        const [sx, sy] = this.onScreen(item.xy);
        const distance = Math.hypot(sx - x, sy - y);
        if (distance < nearest) [best, nearest] = [{ [kind]: item }, distance];
      }
    }
    return best;
  }

  listen() {
    const { element } = this;
    const place = (event) => {
      const box = element.getBoundingClientRect();
      return [event.clientX - box.left, event.clientY - box.top];
    };
    let drag = null;
    element.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      drag = { from: place(event), centre: [...this.centre], moved: false };
      element.setPointerCapture(event.pointerId);
    });
    element.addEventListener("pointermove", (event) => {
      if (!drag) return this.hover(this.at(place(event)));
      const moved = place(event).map((value, axis) => value - drag.from[axis]);
      drag.moved ||= Math.hypot(...moved) > 4;
      if (!drag.moved) return;
      this.centre = drag.centre.map((value, axis) => value - moved[axis] / this.scale);
      this.redraw();
    });
    element.addEventListener("pointerup", (event) => {
      if (drag && !drag.moved) this.onPick(this.at(place(event)));
      drag = null;
    });
    element.addEventListener("pointercancel", () => (drag = null));
    element.addEventListener("pointerleave", () => this.hover(null));
    const onWheel = (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoom(Math.exp(-pixels / (event.ctrlKey ? 100 : 400)), place(event));
    };
    element.addEventListener("wheel", onWheel, { passive: false });
  }

  hover(found) {
    const item = found?.meter ?? found?.bus ?? null;
    if (item === this.hovered) return;
    this.hovered = item;
    this.element.classList.toggle("pointing", item !== null);
    this.redraw();
  }

  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.draw();
    });
  }

  inView = (item) => {
    const [x, y] = this.onScreen(item.xy);
    return x > -60 && y > -60 && x < this.width + 60 && y < this.height + 60;
  };

  point = (xy) =>
    this.onScreen(xy)
      .map((value) => Math.round(value * 10) / 10)
      .join(" ");

  symbols(items, shape, radius, attributes) {
    const outline = SHAPES[shape](radius);
    const d = items.map((item) => `M${this.point(item.xy)}${outline}`).join("");
    return d ? svg("path", { d, ...attributes }) : null;
  }

  lines(routes, attributes) {
    const d = routes.map((route) => `M${route.map(this.point).join("L")}`).join("");
    return d ? svg("path", { d, ...attributes }) : null;
  }

  /** New and weak meters come last, so that nothing covers them, and never shrink to a speck. */
  meterSymbols(meters, r) {
    const added = meters.filter((meter) => meter.status === "added");
    const room = Math.sqrt((this.width * this.height) / (added.length || 1));
    const large = Math.max(r, this.byError ? clamp(room / 12, 2, 7) : clamp(room / 24, 0, 4.5));
    const layers = this.shades.map(({ colour, weak }, shade) => {
      const own = (meter) => this.shadeOf.get(meter) === shade;
      const size = weak ? Math.max(r, 2.6) : r < SPECK ? 0.7 * r : r;
      // Outlines and curves are most of the drawing time, and a speck shows neither.
      const [outline, round] = size < SPECK ? [0, "square"] : [clamp(size / 8, 0.3, 1.1), "disc"];
      const look = { class: "meter", fill: colour, "stroke-width": outline };
      if (this.byError) look["stroke-width"] ||= 0.5;
      const others = meters.filter((meter) => own(meter) && meter.status !== "added");
      const asNew = { ...look, class: "meter new" };
      return [
        this.symbols(others, round, size, look),
        this.symbols(added.filter(own), "triangle", Math.max(size, large), asNew),
      ];
    });
    layers.reverse();
    const removed = meters.filter((meter) => meter.status === "removed");
    const hardened = meters.filter((meter) => meter.hardened);
    return [
      this.symbols(removed, "cross", 0.7 * r, {
        class: "removed",
        "stroke-width": clamp(r / 4, 0.4, 2.2),
      }),
      ...layers.map(([others]) => others),
      this.byError && large > 3 && this.symbols(added, "triangle", large, { class: "halo" }),
      ...layers.map(([, triangles]) => triangles),
      this.symbols(hardened, "square", Math.max(r, 3) + 3.5, { class: "hardened" }),
    ];
  }

  /** The worst band comes on top, and buses over branches once there is room for both. */
  errorSymbols(r, routes) {
    const width = r < SPECK ? r / 1.5 : Math.min(0.4 + r / 1.3, 5);
    const [shape, size, stroke] = r < SPECK ? ["square", 0.6 * r, "none"] : ["disc", r, "#fff"];
    const pairs = this.bands.map(({ colour, branches, buses }) => [
      this.lines(routes(branches), { class: "shaded", stroke: colour, "stroke-width": width }),
      this.symbols(buses.filter(this.showsBus), shape, size, { fill: colour, stroke }),
    ]);
    return r > width + 0.5 && r >= SPECK
      ? [0, 1].flatMap((part) => pairs.map((pair) => pair[part]))
      : pairs.flat();
  }

  draw() {
    const { data, lit, radius: r } = this;
    // A substation is shown alone, since its neighbours often lie across it.
    const alone = lit.around?.length > 2 && new Set(lit.around);
    const holds = (...numbers) => !alone || numbers.some((i) => alone.has(data.buses[i]));
    this.showsBus = (bus) => this.inView(bus) && (!alone || alone.has(bus));
    const routes = (branches) => branches.filter((b) => holds(...b.ends)).map((b) => b.route);
    const meters = data.meters.filter((meter) => this.inView(meter) && holds(meter.bus));
    const buses = data.buses.filter(this.showsBus);
    this.shown = { meter: meters, bus: buses };
    const thin = { "stroke-width": clamp(r / 5, 0.8, 1.7) };
    const stubs = (angle) =>
      meters
        .filter((meter) => meter.stub && ["angle", "voltage"].includes(meter.kind) === angle)
        .map((meter) => [data.buses[meter.bus].xy, meter.xy]);
    const foreseen = r < SPECK || this.byError ? [] : buses.filter((bus) => bus.forecast);
    const big = Math.max(r, 4);
    const layers = [
      this.symbols(lit.buses, "disc", Math.max(2.9 * r, 6), { class: "dark" }),
      alone &&
        this.lines(
          data.branches.map((branch) => branch.route),
          { class: "branch elsewhere" },
        ),
      svg(
        "g",
        { class: lit.meters.length || lit.buses.length ? "dimmed" : "" },
        this.lines(routes(data.branches), { class: "branch", ...thin }),
        this.errorSymbols(r, routes),
        this.lines(stubs(false), { class: "stub", ...thin }),
        this.lines(stubs(true), { class: "stub angle", ...thin }),
        this.symbols(foreseen, "diamond", 1.7 * r, { class: "forecast", ...thin }),
        this.symbols(this.plainBuses.filter(this.showsBus), "square", 0.62 * r, { class: "bus" }),
        !this.byError &&
          this.symbols(this.zero, "square", 0.62 * r, { class: "bus zero", ...thin }),
        this.meterSymbols(meters, r),
      ),
      lit.outage && this.lines([lit.outage.route], { class: "outage" }),
      this.symbols(lit.buses, "square", 0.62 * r, { class: "bus" }),
      this.meterSymbols(lit.meters, big),
      this.symbols(lit.meters, "disc", 1.3 * big + 3, { class: "ring" }),
      lit.chosen && this.symbols([lit.chosen], "disc", 1.3 * big + 3, { class: "ring chosen" }),
      this.labels(meters, buses, big),
    ];
    this.element.replaceChildren(...layers.flat().filter(Boolean));
  }

  /** Names in order of need, each on the first side of its symbol that is still free. */
  labels(meters, buses, r) {
    const { lit, hovered } = this;
    const urgent = [hovered, lit.chosen, ...lit.meters.slice(0, 40)].filter(Boolean);
    const wanted = new Map(urgent.filter(this.inView).map((item) => [item, "lit"]));
    const want = (items, look) =>
      items.forEach((item) => wanted.has(item) || wanted.set(item, look));
    if (lit.buses.length <= 40) want(lit.buses.filter(this.inView), "bus-name");
    const added = meters.filter((meter) => this.byError && meter.status === "added");
    const devices = new Map(added.map((meter) => [`${meter.xy}`, meter]));
    if (devices.size <= MOST_NEW_LABELS) want([...devices.values()], "new-name");
    const roomy = this.scale >= 28 && buses.length <= MOST_LABELS;
    if (roomy) want(buses, "bus-name");
    if (this.scale >= 130 && meters.length <= MOST_LABELS) {
      want(meters.filter((meter) => !devices.has(`${meter.xy}`)), "");
    }

    const boxOf = (item, size) => [...this.onScreen(item.xy), size, size];
    const taken = lit.meters.map((item) => boxOf(item, 1.3 * r + 3));
    if (devices.size <= MOST_NEW_LABELS) taken.push(...added.map((item) => boxOf(item, 8)));
    const symbols = roomy ? [...meters, ...buses].map((item) => boxOf(item, 0.8 * r)) : [];
    const lines = this.data.branches.length <= 40 ? this.dotsAlongBranches() : [];
    return [...wanted].map(([item, look]) => {
      const shared = look === "new-name" && added.some((m) => m !== item && `${m.xy}` === `${item.xy}`);
      const whole = (shared && item.unit) || item.name;
      const name = whole.length > 26 ? `${whole.slice(0, 25)}\u2026` : whole;
      const [x, y] = this.onScreen(item.xy);
      const [w, h] = [3.3 * name.length + 1, 6];
      const gap = look === "lit" ? 1.3 * r + 6 : look === "new-name" ? Math.max(r, 7) + 4 : r + 3;
      const open = SIDES.map(([dx, dy]) => [x + dx * (gap + w), y + dy * (gap + h), w, h])
        .filter(([middle]) => middle > w && middle < this.width - w)
        .filter(clearOf(taken));
      const clear = open.filter(clearOf(symbols));
      const box = clear.find(clearOf(lines)) ?? clear[0] ?? (["lit", "new-name"].includes(look) && open[0]);
      if (!box) return null;
      taken.push(box);
      return svg("text", { x: box[0], y: box[1], class: look }, name);
    });
  }

  /** Small boxes for labels to avoid, on a grid that is small enough to afford it. */
  dotsAlongBranches() {
    return this.data.branches.flatMap(({ route }) => {
      const [[ax, ay], [bx, by]] = [route[0], route.at(-1)].map((xy) => this.onScreen(xy));
      return Array.from({ length: 50 }, (_, i) => [
        ax + ((bx - ax) * i) / 50,
        ay + ((by - ay) * i) / 50,
        2,
        2,
      ]);
    });
  }
}
