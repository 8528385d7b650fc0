// Draws each scene whose traces and layout the page holds.
for (const scene of document.querySelectorAll("[data-figure]")) {
  const { data, layout } = JSON.parse(scene.dataset.figure);
  const modeBarButtons = [["resetCameraLastSave3d", "toImage"]];
  Plotly.newPlot(scene, data, layout, { displaylogo: false, responsive: true, modeBarButtons })
    .then(() => (scene.dataset.drawn = "yes"));
}
