// Text to paste elsewhere, with a button that copies it.

import { element } from "./dom.js";

const CONFIRM_MS = 1500;

// JSON's strings are TOML's too, but for the one control character that JSON leaves as it is.
export const tomlString = (text) => JSON.stringify(text).replaceAll("\x7f", "\\u007f");

export const tomlTable = (system) => `[systems.${/^[\w-]+$/.test(system) ? system : tomlString(system)}]`;

export const shellWord = (text) => (/^[\w:/.%@-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

// The clipboard's own interface is missing on a plain HTTP address other than localhost.
async function copy(block) {
  try {
    await navigator.clipboard.writeText(block.textContent);
    return true;
  } catch {
    getSelection().selectAllChildren(block);
    return document.execCommand("copy");
  }
}

export function snippet(label, ...lines) {
  const block = element("pre", { tabIndex: 0 }, lines.filter((line) => line !== null).join("\n"));
  const button = element("button", { type: "button" }, "Copy");
  button.onclick = async () => {
    button.textContent = (await copy(block)) ? "Copied" : "Selected";
    setTimeout(() => (button.textContent = "Copy"), CONFIRM_MS);
  };
  return element("figure", { className: "snippet" }, element("figcaption", {}, label, button), block);
}
