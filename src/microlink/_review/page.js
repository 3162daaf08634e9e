const byId = (id) => document.getElementById(id);
const KEYS = { y: "yes", n: "no", enter: "next", u: "unsure", z: "undo" };
const NUMBERED = 9; // candidates that a digit ticks
let view = null;
let busy = false;

function post(path, body) {
  const headers = { "Content-Type": "application/json", "X-Token": location.hash.slice(1) };
  return fetch(path, { method: "POST", headers, body: JSON.stringify(body) });
}

// Cells only ever enter the page as text nodes.
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function cell(pieces) {
  return element("td", ...pieces.map(([text, differs]) => (differs ? element("mark", ...(text ? [text] : [])) : text)));
}

function say(problem) {
  byId("problem").textContent = problem;
  byId("problem").hidden = !problem;
  if (problem) byId("problem").scrollIntoView({ block: "nearest" });
}

const boxes = () => [...byId("candidates").querySelectorAll("input")];
const ticked = () => boxes().filter((box) => box.checked).map((box) => Number(box.value));

function showPair() {
  const lines = view.columns.map((name, place) => element("tr", element("th", name), ...view.cells.map((cells) => cell(cells[place]))));
  byId("records").tBodies[0].replaceChildren(...lines);
  ["left", "right"].forEach((side, place) => {
    byId(side).textContent = `Row ${view.rows[place]}`;
    byId(`${side}-fellows`).replaceChildren(...view.fellows[place].map((line) => element("p", line)));
  });
}

function showCandidates() {
  const [record, ...candidates] = view.cells;
  byId("candidates").tHead.replaceChildren(
    element("tr", element("td"), ...view.columns.map((name) => element("th", name))),
    element("tr", element("th", `Row ${view.rows[0]}`), ...record.map(cell)),
  );
  const lines = candidates.map((cells, place) => {
    const row = view.rows[place + 1];
    const box = Object.assign(element("input"), { type: "checkbox", value: row, ariaLabel: `Row ${row} is the same` });
    const line = element("tr", element("th", box, element("kbd", place < NUMBERED ? `${place + 1}` : "")), ...cells.map(cell));
    line.addEventListener("click", (event) => event.target !== box && box.click());
    return line;
  });
  byId("candidates").tBodies[0].replaceChildren(...lines);
  byId("screen").scrollTop = 0;
  byId("screen").classList.toggle("pinned", byId("candidates").tHead.offsetHeight < byId("screen").clientHeight / 2);
}

// A candidate that is left unticked counts as a no, so all must have been in view.
function scrolledToMore() {
  const screen = byId("screen");
  const before = screen.scrollTop;
  screen.scrollTop += screen.clientHeight / 2;
  return screen.scrollTop > before + 1;
}

function show(before) {
  const asks = view.rows.length > 0;
  byId("records").hidden = !asks || view.audit;
  byId("screen").hidden = !asks || !view.audit;
  // A screen that is asked about again keeps its ticks.
  if (asks && String(before?.rows) !== String(view.rows)) (view.audit ? showCandidates : showPair)();
  const question = view.audit ? `Tick any of these ${view.rows.length - 1} that are the same as row ${view.rows[0]}.` : "Are these the same?";
  byId("title").textContent = asks ? question : "That was the last question. Finish to bring the results up to date.";
  byId("count").textContent = `${view.done} of ${view.total} answered`;
  Object.assign(byId("progress"), { max: Math.max(view.total, 1), value: view.done });
  for (const name of ["yes", "no", "next"]) byId(name).hidden = view.audit !== (name === "next");
  for (const name of ["yes", "no", "next", "unsure"]) byId(name).disabled = !asks || byId(name).hidden;
  byId("undo").disabled = view.done === 0;
  byId("finish").disabled = false;
  say(view.problem);
}

async function act(action) {
  if (busy || (action === "next" && scrolledToMore())) return;
  busy = true;
  const same = { yes: view?.rows.slice(1), no: [], next: ticked() }[action];
  try {
    const reply = await post("desk", { do: same ? "answer" : action, rows: view?.rows, same });
    if (reply.ok) {
      const before = view;
      view = await reply.json();
      show(before);
    } else {
      say(reply.status === 403 ? "Open the whole address that microlink printed." : "That answer was not kept. Look at the terminal.");
    }
  } catch {
    say("microlink no longer answers. Your earlier answers are kept; start the review again to go on.");
  }
  busy = false;
}

for (const action of Object.values(KEYS)) {
  byId(action).addEventListener("click", () => {
    byId(action).blur(); // or Enter would press this button again
    act(action);
  });
}
byId("finish").addEventListener("click", async () => {
  for (const button of document.querySelectorAll("button")) button.disabled = true;
  await post("finish", {}).catch(() => {});
  byId("records").hidden = byId("screen").hidden = true;
  byId("title").textContent = "Your answers are being taken in. You can close this page.";
});
document.addEventListener("keydown", (event) => {
  if (event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "Enter" && event.target.tagName === "BUTTON") return;
  if (/^[1-9]$/.test(event.key)) boxes()[event.key - 1]?.click();
  byId(KEYS[event.key.toLowerCase()])?.click();
});
act("look");
