// Follows the system's theme, and draws each figure from the JSON beside it.

const dark = matchMedia("(prefers-color-scheme: dark)");

function render() {
  document.documentElement.dataset.theme = dark.matches ? "dark" : "light";
  const theme = getComputedStyle(document.documentElement);
  const coloured = (key, value) => (key.endsWith("color") && value[0] === "@" ? theme.getPropertyValue(`--${value.slice(1)}`).trim() : value);
  for (const source of document.querySelectorAll("figure > script")) {
    const { data, layout } = JSON.parse(source.textContent, coloured);
    Plotly.react(source.previousElementSibling, data, layout, { displayModeBar: false, responsive: true });
  }
}

dark.onchange = render;
render();
