// The report's search. Cells only ever enter the page as text.
const [columns, reasons, entities] = JSON.parse(document.getElementById("searched").textContent);
const box = document.getElementById("search");
const MOST_ENTITIES = 20;
const MOST_ROWS = 50;
const CELL_CHARACTERS = 200;
const plain = (text) => text.normalize("NFKD").replace(/[\p{M}'’]/gu, "").toLowerCase().replace(/[^\p{L}\p{N}]+/gu, " ");
const counted = (count, one, many) => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;
let texts = null;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function line([row, reason, ...cells], first) {
  const shown = cells.map((cell, place) => {
    const made = element("td", {}, cell.length > CELL_CHARACTERS ? `${cell.slice(0, CELL_CHARACTERS)}…` : cell);
    made.dataset.label = columns[place];
    return made;
  });
  const why = element("td", { colSpan: columns.length + 1 }, `Compared with row ${first}. ${reasons[reason]}`);
  const notes = reason ? [element("tr", { className: "note" }, why)] : [];
  return element("tbody", {}, element("tr", {}, element("th", {}, `${row}`), ...shown), ...notes);
}

// In a large entity, the rows that were found come before those that are left out.
function card([id, confidence, rows], found) {
  const made = document.getElementById("card").content.cloneNode(true);
  const shown = [...new Set([rows[0], ...found, ...rows])].slice(0, MOST_ROWS);
  const sure = confidence > 0.99 ? "over 99%" : confidence < 0.01 ? "under 1%" : `${Math.round(100 * confidence)}%`;
  const part = shown.length < rows.length ? `, of which ${shown.length} are shown` : "";
  made.querySelector("h3 b").textContent = `Entity ${id}`;
  made.querySelector("h3 span").textContent = `${counted(rows.length, "row", "rows")}${part}; ${sure} likely to be exactly right`;
  made.querySelector("table").append(...shown.map((row) => line(row, rows[0][0])));
  return made;
}

function search() {
  texts ??= entities.map(([, , rows]) => rows.map((row) => ` ${plain(row.slice(2).join(" "))} `));
  const words = plain(box.value).split(" ").filter(Boolean);
  const found = [];
  for (const [place, entity] of words.length ? entities.entries() : []) {
    const rows = entity[2].filter((_, row) => words.every((word) => texts[place][row].includes(word)));
    const isWhole = rows.length && texts[place].some((text) => words.every((word) => text.includes(` ${word} `)));
    if (rows.length) found.push({ entity, rows, isWhole });
  }
  found.sort((a, b) => b.isWhole - a.isWhole);
  const rows = found.reduce((sum, each) => sum + each.rows.length, 0);
  const more = found.length > MOST_ENTITIES ? ` The first ${MOST_ENTITIES} are shown; add a word to narrow them.` : "";
  const said = `Found ${counted(rows, "row", "rows")}, in ${counted(found.length, "entity", "entities")}.${more}`;
  const status = document.getElementById("found");
  status.textContent = !words.length ? "" : rows ? said : status.dataset.none;
  document.getElementById("results").replaceChildren(...found.slice(0, MOST_ENTITIES).map((each) => card(each.entity, each.rows)));
}

box.addEventListener("input", search);
