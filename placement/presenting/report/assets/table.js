// The meter table: sorted by any column, filtered, and shown a page at a time.

const PAGE = 200;
const NATURAL = new Intl.Collator("en", { numeric: true });

function meterTable(data, onPick) {
  const tuple = (meter) => data.losses[meter.loss]?.names.join(", ");
  const columns = [
    { title: "number", value: (m) => m.number },
    { title: "name", value: (m) => m.name },
    { title: "at", value: (m) => m.at, needed: (m) => m.at !== m.name },
    { title: "place", value: (m) => m.place },
    { title: "status", value: (m) => m.status, needed: (m) => m.status !== "installed" },
    { title: "hardened", value: (m) => (m.hardened ? "yes" : null) },
    { title: "stage", value: (m) => m.stage },
    { title: "unit", value: (m) => m.unit },
    { title: "cost", value: (m) => m.cost, needed: (m) => (m.cost ?? 1) !== 1 },
    { title: "index before", value: (m) => m.before },
    { title: "index", value: (m) => m.index },
    { title: "at least", value: (m) => m.lower, needed: (m) => m.lower !== m.index },
    { title: "proved", value: (m) => (m.protected ? "protected" : m.proved) },
    { title: "importance", value: (m) => m.importance },
    { title: "error shows", value: (m) => (m.detect === "never" ? Infinity : m.detect) },
    { title: "hides", value: (m) => m.hides },
    { title: "tuple", value: tuple },
  ].filter(({ value, needed }) => data.meters.some(needed ?? ((m) => value(m) != null)));
  for (const column of columns) {
    column.look = data.meters.some((m) => typeof column.value(m) === "number") ? "number" : "";
  }
  const titled = (title) => columns.find((column) => column.title === title);
  let sorted = titled("index") ?? titled("status") ?? columns[0];
  let [direction, shown] = [1, PAGE];

  function compare(a, b) {
    const [x, y] = [sorted.value(a), sorted.value(b)];
    if (x == null || y == null) return (x == null) - (y == null);
    return direction * (sorted.look ? x - y : NATURAL.compare(x, y));
  }

  function heading(column) {
    const order = direction > 0 ? "ascending" : "descending";
    const cell = { class: column.look, "aria-sort": column === sorted ? order : "none" };
    const onclick = () => {
      [sorted, direction] = [column, column === sorted ? -direction : 1];
      draw();
    };
    return html("th", cell, html("button", { onclick }, column.title));
  }

  function row(meter) {
    const colour = data.shades[meter.shade]?.colour;
    const swatch = html("span", {
      class: "swatch",
      style: colour ? `background: ${colour}` : "visibility: hidden",
    });
    const cell = ({ title, look, value }) =>
      html("td", { class: look }, title === "name" && swatch, value(meter));
    return html("tr", { onclick: () => onPick(meter) }, columns.map(cell));
  }

  function draw() {
    const wanted = byId("filter").value.trim().toLowerCase();
    const holds = (meter) =>
      columns.some(({ value }) => `${value(meter) ?? ""}`.toLowerCase().includes(wanted));
    const rows = data.meters.filter(holds).sort(compare);
    const table = byId("meter-table");
    table.tHead.replaceChildren(html("tr", {}, columns.map(heading)));
    table.tBodies[0].replaceChildren(...rows.slice(0, shown).map(row));
    byId("row-count").textContent =
      `${grouped(Math.min(shown, rows.length))} of ${grouped(rows.length)} rows.`;
    byId("more").hidden = rows.length <= shown;
  }

  byId("filter").addEventListener("input", draw);
  byId("more").addEventListener("click", () => {
    shown *= 4;
    draw();
  });
  draw();
}
