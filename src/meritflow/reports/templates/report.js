"use strict";

// The buttons are listed, so that none that sends data elsewhere can come with a newer Plotly.
const config = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]] };

function draw(figure, index) {
  const { traces, layout } = JSON.parse(figure.querySelectorAll("script")[index].textContent);
  const axis = { gridcolor: "#e9edf1", zerolinecolor: "#98a4b1", automargin: true };
  return Plotly.react(figure.querySelector(".chart"), traces, {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#14293d" },
    margin: { l: 64, r: 36, t: 30, b: 48 },
    modebar: { orientation: "v" }, // across the top it would cover the legend
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    hoverlabel: { namelength: -1 },
    ...layout,
    xaxis: { ...axis, ...layout.xaxis },
    yaxis: { ...axis, ...layout.yaxis },
  }, config);
}

(async () => {
  for (const figure of document.querySelectorAll("figure:has(script)")) {
    figure.querySelector("select")?.addEventListener("change", (event) => draw(figure, event.target.selectedIndex));
    await draw(figure, 0);
    // Lets the browser paint and scroll between charts.
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.drawnMs = Math.round(performance.now());
})();
