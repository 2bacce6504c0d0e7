// Draws each `.plot` from the figure in its `data-figure`, once it is about to be seen.
"use strict";

(() => {
  const config = { displayModeBar: false, responsive: true, showTips: false };

  function draw(plot) {
    if (!plot.dataset.figure) return;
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
  addEventListener("beforeprint", () => plots.forEach(draw));
})();
