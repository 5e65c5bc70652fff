// Follows the system's theme, and draws each figure from the JSON beside it.

const dark = matchMedia("(prefers-color-scheme: dark)");

const PAPER_WIDTH = 680;

// Paper is white, and a chart cannot measure it, so for printing it is given a width that fits A4 and Letter.
function render(printing) {
  document.documentElement.dataset.theme = dark.matches && !printing ? "dark" : "light";
  const theme = getComputedStyle(document.documentElement);
  const coloured = (key, value) => (key.endsWith("color") && value[0] === "@" ? theme.getPropertyValue(`--${value.slice(1)}`).trim() : value);
  for (const source of document.querySelectorAll("figure > script")) {
    const { data, layout } = JSON.parse(source.textContent, coloured);
    const size = printing ? { width: PAPER_WIDTH, height: source.previousElementSibling.clientHeight } : { autosize: true };
    Plotly.react(source.previousElementSibling, data, { ...layout, ...size }, { displayModeBar: false, responsive: !printing });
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

dark.onchange = onafterprint = () => render(false);
onbeforeprint = () => render(true);
render(false);
