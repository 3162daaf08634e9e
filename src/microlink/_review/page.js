const byId = (id) => document.getElementById(id);
const KEYS = { y: "yes", n: "no", u: "unsure", z: "undo" };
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

function say(problem) {
  byId("problem").textContent = problem;
  byId("problem").hidden = !problem;
}

function show() {
  const cell = (pieces) => element("td", ...pieces.map(([text, differs]) => (differs ? element("mark", ...(text ? [text] : [])) : text)));
  const lines = view.cells.map(([name, left, right]) => element("tr", element("th", name), cell(left), cell(right)));
  byId("records").tBodies[0].replaceChildren(...lines);
  byId("records").hidden = !view.pair;
  byId("title").textContent = view.pair ? "Are these the same?" : "That was the last question. Finish to bring the results up to date.";
  ["left", "right"].forEach((side, place) => (byId(side).textContent = view.pair ? `Row ${view.pair[place]}` : ""));
  byId("count").textContent = `${view.done} of ${view.total} answered`;
  Object.assign(byId("progress"), { max: Math.max(view.total, 1), value: view.done });
  for (const name of ["yes", "no", "unsure"]) byId(name).disabled = !view.pair;
  byId("undo").disabled = view.done === 0;
  byId("finish").disabled = false;
  say(view.problem);
}

async function act(action) {
  if (busy) return;
  busy = true;
  try {
    const reply = await post("desk", { do: action, pair: view?.pair });
    if (reply.ok) {
      view = await reply.json();
      show();
    } else {
      say(reply.status === 403 ? "Open the whole address that microlink printed." : "That answer was not kept. Look at the terminal.");
    }
  } catch {
    say("microlink no longer answers. Your earlier answers are kept; start the review again to go on.");
  }
  busy = false;
}

for (const action of Object.values(KEYS)) byId(action).addEventListener("click", () => act(action));
byId("finish").addEventListener("click", async () => {
  for (const button of document.querySelectorAll("button")) button.disabled = true;
  await post("finish", {}).catch(() => {});
  byId("records").hidden = true;
  byId("title").textContent = "Your answers are being taken in. You can close this page.";
});
document.addEventListener("keydown", (event) => {
  const action = KEYS[event.key.toLowerCase()];
  if (action && !event.repeat && !event.ctrlKey && !event.metaKey && !event.altKey) byId(action).click();
});
act("look");
