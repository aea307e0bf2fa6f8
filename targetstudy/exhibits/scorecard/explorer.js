// Sorts and filters the table before it. The controls are made here, so that none shows where scripts are off.
(() => {
  const box = [...document.querySelectorAll(".explorer")].pop();
  const heads = [...box.querySelectorAll("thead th")];
  const body = box.querySelector("tbody");
  const rows = [...body.rows];
  const make = (tag, properties, ...children) => {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  };

  const search = make("input", { type: "search" });
  const menus = heads.flatMap((head, column) => {
    if ("numbers" in head.dataset) return [];
    const values = [...new Set(rows.map((row) => row.cells[column].textContent))].filter(Boolean);
    const menu = make("select", {}, new Option("Any", ""), ...values.map((value) => new Option(value, value)));
    return [{ column, menu, label: make("label", {}, head.textContent, menu) }];
  });
  const status = make("p", { role: "status" });
  const filter = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    for (const row of rows) {
      const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
      const chosen = menus.every(({ column, menu }) => !menu.value || row.cells[column].textContent === menu.value);
      row.hidden = !(chosen && words.every((word) => text.includes(word)));
    }
    status.textContent = rows.filter((row) => !row.hidden).length + " of " + rows.length + " rows";
  };
  const controls = make("div", { className: "controls", oninput: filter }, ...menus.map(({ label }) => label));
  controls.append(make("label", {}, "Search", search));
  box.prepend(controls, status);
  filter();

  heads.forEach((head, column) => {
    const numbers = "numbers" in head.dataset;
    const key = (row) => (numbers ? row.cells[column].dataset.value : row.cells[column].textContent);
    const compare = numbers ? (a, b) => a - b : new Intl.Collator(undefined, { numeric: true }).compare;
    const onclick = () => {
      const rising = head.ariaSort ? head.ariaSort === "descending" : !numbers;
      heads.forEach((other) => other.removeAttribute("aria-sort"));
      head.setAttribute("aria-sort", rising ? "ascending" : "descending");
      const known = rows.filter(key).sort((a, b) => (rising ? 1 : -1) * compare(key(a), key(b)));
      // Empty cells go last either way.
      for (const row of [...known, ...rows.filter((row) => !key(row))]) body.append(row);
    };
    head.replaceChildren(make("button", { type: "button", onclick }, head.textContent));
  });
})();
