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

// A source file opens at its riskiest line.
for (const file of document.querySelectorAll(".source details")) {
  file.ontoggle = () => {
    const risk = (line) => Number(line.style.getPropertyValue("--risk"));
    const worst = [...file.querySelectorAll("div[style]")].reduce((a, b) => (a && risk(a) >= risk(b) ? a : b), null);
    const view = file.parentElement;
    if (file.open && worst) view.scrollTop += worst.getBoundingClientRect().top - view.getBoundingClientRect().top - 300;
  };
}

dark.onchange = render;
render();
