const box = document.getElementById("search");
if (box) {
  const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  const cards = [...document.querySelectorAll(".card")].map((card) => ({
    card,
    text: plain([...card.querySelectorAll("h3, tbody th, td")].map((cell) => cell.textContent).join(" ")),
  }));
  const more = document.getElementById("more");
  let limit = 8;
  const filter = () => {
    const words = plain(box.value).split(/\s+/).filter(Boolean);
    let found = 0;
    for (const { card, text } of cards) {
      card.hidden = !(words.every((word) => text.includes(word)) && ++found <= limit);
    }
    document.getElementById("found").textContent = `Showing ${Math.min(found, limit)} of ${found}`;
    more.hidden = found <= limit;
  };
  box.addEventListener("input", filter);
  more.addEventListener("click", () => {
    limit = Infinity;
    filter();
  });
  filter();
}
