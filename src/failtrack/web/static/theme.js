// Light or dark: the system's choice, until the button is pressed.

const KEY = "failtrack-theme";
const system = matchMedia("(prefers-color-scheme: dark)");

export function followTheme(button, changed) {
  const apply = () => {
    const theme = localStorage.getItem(KEY) ?? (system.matches ? "dark" : "light");
    document.documentElement.dataset.theme = theme;
    button.textContent = theme === "dark" ? "Light" : "Dark";
    changed();
  };
  button.onclick = () => {
    localStorage.setItem(KEY, button.textContent.toLowerCase());
    apply();
  };
  system.onchange = apply;
  apply();
}
