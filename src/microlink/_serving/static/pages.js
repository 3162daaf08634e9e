// The server fills in every page. This sends forms without leaving it, so that a failure can be shown beside them.
const byId = (id) => document.getElementById(id);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const SETTLING_MS = 500; // in which a new page takes no answer, so that the second of two presses is not one
const POLLING_MS = 400;
const GONE = "microlink no longer answers, so that was not done. What you did before is kept. Start it again to go on.";
let isBusy = false;
let shownText = "";
let turn = 0; // so that a late poll cannot replace a newer page

function say(problem) {
  byId("problem").textContent = problem;
  byId("problem").hidden = !problem;
}

// Ticks that have not been sent outlast an undo, a reload and a refresh.
const ticksIn = (form) => all("input[name=ticked]", form);

function restoreTicks() {
  for (const form of all("form[data-ticks]")) {
    const kept = JSON.parse(sessionStorage.getItem(form.dataset.ticks));
    for (const box of kept ? ticksIn(form) : []) box.checked = kept.includes(box.value);
  }
}

function keepTicks(form) {
  const ticked = ticksIn(form).filter((box) => box.checked);
  sessionStorage.setItem(form.dataset.ticks, JSON.stringify(ticked.map((box) => box.value)));
}

function holdButtons() {
  const buttons = all("form[method=post] button:enabled");
  for (const button of buttons) button.disabled = true;
  setTimeout(() => buttons.forEach((button) => (button.disabled = false)), SETTLING_MS);
}

function prepare() {
  restoreTicks();
  byId("subject")?.classList.toggle("pinned", byId("subject").offsetHeight < innerHeight / 3);
  pollIfChanging();
}

function replacePage(text, address) {
  const next = new DOMParser().parseFromString(text, "text/html");
  byId("page").replaceWith(next.getElementById("page"));
  document.title = next.title;
  shownText = text;
  if (address && address !== location.href) history.pushState(null, "", address);
  prepare();
}

function showAnew(text, address) {
  replacePage(text, address);
  holdButtons();
  scrollTo(0, 0);
  const heading = document.querySelector("h1");
  heading.tabIndex = -1;
  heading.focus({ preventScroll: true });
}

// The same page with newer figures: what the reader has opened, typed or focused stays.
function refresh(text) {
  const [focused, typed, problem] = [document.activeElement.id, byId("q")?.value, byId("problem").textContent];
  const opened = all("details[id]").map((details) => [details.id, details.open]);
  replacePage(text);
  for (const [id, isOpen] of opened) if (byId(id)) byId(id).open = isOpen;
  if (byId("q")) byId("q").value = typed;
  if (focused) byId(focused)?.focus({ preventScroll: true });
  say(problem);
}

function pollIfChanging() {
  const mine = ++turn;
  if ("changing" in byId("page").dataset) setTimeout(() => poll(mine), POLLING_MS);
}

async function poll(mine) {
  if (mine !== turn) return;
  try {
    const reply = await fetch(location.href);
    const text = await reply.text();
    if (mine !== turn) return;
    if (reply.redirected) showAnew(text, reply.url);
    else if (text !== shownText) refresh(text);
    else pollIfChanging();
  } catch {
    say("microlink no longer answers. Your answers are kept; start it again to take them in.");
  }
}

async function send(form, button) {
  const fields = new FormData(form, button);
  const body = form.enctype === "multipart/form-data" ? fields : new URLSearchParams(fields);
  const reply = await fetch(button?.getAttribute("formaction") ?? form.getAttribute("action"), { method: "POST", body });
  const text = await reply.text();
  if (reply.ok) {
    if (reply.redirected && !button?.hasAttribute("data-keeps-ticks")) sessionStorage.removeItem(form.dataset.ticks);
    return showAnew(text, reply.redirected && reply.url);
  }
  if (reply.status === 409) {
    const now = await fetch(location.href);
    showAnew(await now.text(), now.url);
  }
  say(text);
}

// A candidate that is left unticked counts as a no, so all must have been in view.
function scrolledToMore(button) {
  const list = byId(button?.dataset.onceRead);
  const limit = list && document.querySelector("footer").getBoundingClientRect().top;
  if (!list || list.getBoundingClientRect().bottom <= limit + 1) return false;
  scrollBy(0, limit / 2);
  return true;
}

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (form.method !== "post") return;
  event.preventDefault();
  if (isBusy || scrolledToMore(event.submitter)) return;
  isBusy = true;
  turn += 1;
  document.body.setAttribute("aria-busy", "true");
  try {
    await send(form, event.submitter);
    pollIfChanging();
  } catch {
    say(GONE);
  }
  document.body.removeAttribute("aria-busy");
  isBusy = false;
});

function sendFiles() {
  const most = Number(byId("drop").dataset.mostBytes);
  if ([...byId("files").files].reduce((bytes, file) => bytes + file.size, 0) < most - 10000) byId("drop").requestSubmit();
  else say(`The page takes up to ${most >> 20} MB. For larger files, use microlink resolve or microlink join in a terminal.`);
}

document.addEventListener("change", ({ target }) => {
  if (target.name === "ticked") keepTicks(target.form);
  if (target.id === "files" && target.files.length) sendFiles();
  if (target.dataset.presses) target.form.requestSubmit(byId(target.dataset.presses));
});
document.addEventListener("dragover", (event) => byId("drop") && event.preventDefault());
document.addEventListener("drop", (event) => {
  if (!byId("drop")) return;
  event.preventDefault();
  byId("files").files = event.dataTransfer.files;
  if (byId("files").files.length) sendFiles();
});

document.addEventListener("click", (event) => {
  if (event.detail > 1 && event.target.closest("button")) event.preventDefault();
  else if (!event.target.matches("input")) event.target.closest(".candidate")?.querySelector("input").click();
});

document.addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase();
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select, input:not([type=checkbox])")) return;
  if (key === "enter" && event.target.matches("a, button, summary")) return;
  const control = key === "/" ? byId("q") : all("[data-key]").find((each) => each.dataset.key === key);
  if (!control) return;
  event.preventDefault();
  if (key === "/") control.focus();
  else if (!event.repeat && !isBusy) control.click();
});

addEventListener("popstate", () => location.reload());
holdButtons();
prepare();
