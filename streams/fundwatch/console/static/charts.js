// Draws each `.plot` from the figure in its `data-figure`, once it is about to be seen.
"use strict";

(() => {
  const config = { displayModeBar: false, responsive: true, showTips: false };

  function draw(plot) {
    if (!plot.dataset.figure) return;
    if (!window.Plotly) {
      const text = document.getElementById("plotly-source").text;
      document.head.append(Object.assign(document.createElement("script"), { text }));
    }
    const { data, layout } = JSON.parse(plot.dataset.figure);
    delete plot.dataset.figure;
    Plotly.newPlot(plot, data, layout, config).then(() => plot.classList.add("drawn"));
  }

  const observer = new IntersectionObserver(
    (entries) => entries.forEach((entry) => entry.isIntersecting && draw(entry.target)),
    { rootMargin: "400px" },
  );
  const plots = document.querySelectorAll(".plot");
  plots.forEach((plot) => observer.observe(plot));
  addEventListener("beforeprint", () =>
    plots.forEach((plot) => plot.closest("details:not([open])") || draw(plot)),
  );

  // Not every browser opens the <details> that a link leads into.
  function reveal() {
    const target = document.getElementById(location.hash.slice(1));
    const details = target?.closest("details:not([open])");
    if (!details) return;
    details.open = true;
    target.scrollIntoView();
  }
  addEventListener("hashchange", reveal);
  reveal();
})();
