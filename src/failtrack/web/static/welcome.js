// The ways to get data in, with this server's address filled in. The token itself is never shown.

import { hasToken } from "./api.js";
import { byId, element } from "./dom.js";
import { shellWord, snippet } from "./snippet.js";

const SENTRY_KEY = "failtrack-sentry-key";
const SETTINGS = "Add to failtrack.toml";

// It is kept, so that the DSN still matches the settings after a restart and a reload.
function sentryKey() {
  const fresh = Array.from(crypto.getRandomValues(new Uint8Array(8)), (byte) => byte.toString(16).padStart(2, "0"));
  if (localStorage.getItem(SENTRY_KEY) === null) localStorage.setItem(SENTRY_KEY, fresh.join(""));
  return localStorage.getItem(SENTRY_KEY);
}

const way = (id, title, text, ...snippets) =>
  element("article", { id: `way-${id}`, className: "panel way" }, element("h2", {}, title), element("p", { className: "muted" }, text), ...snippets);

function ways(address, locked) {
  const key = sentryKey();
  const [start, now] = [3.6e6, 0].map((ago) => `${new Date(Date.now() - ago).toISOString().slice(0, 19)}Z`);
  return [
    way(
      "otel", "OpenTelemetry",
      "An instrumented service needs nothing else. Its failures per request appear, by release and operation, with its next export of metrics.",
      snippet(
        "In the service's environment",
        `export OTEL_EXPORTER_OTLP_ENDPOINT=${shellWord(address)}`,
        "export OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf",
        locked ? "export OTEL_EXPORTER_OTLP_HEADERS=Authorization=Bearer%20TOKEN" : null,
      ),
    ),
    way(
      "prometheus", "Prometheus",
      "failtrack pulls two counters, with their history. For outages and availability, give a gauge such as up = \"probe_success\" in their place.",
      snippet(
        SETTINGS,
        "[systems.api.prometheus]",
        'url = "http://localhost:9090"',
        `total = 'http_requests_total{job="api"}'`,
        `failures = 'http_requests_total{job="api",code=~"5.."}'`,
      ),
    ),
    way(
      "sentry", "Sentry SDKs",
      "Sessions and crashes are counted, which the SDK sends only if it has a release. Set forward_to to your present DSN to keep your Sentry too.",
      snippet(SETTINGS, "[systems.shop]", `sentry = { project = 1, key = "${key}" }`),
      snippet(
        "In the program's environment, or as dsn and release",
        `export SENTRY_DSN=${shellWord(`${address.replace("://", `://${key}@`)}/1`)}`,
        "export SENTRY_RELEASE=1.0.0",
      ),
    ),
    way(
      "emitter", "Python",
      'The emitter needs only the standard library, and reports hours, requests and failures. With an objective such as "99.9%", failures are counted per request.',
      snippet(
        locked ? "In the program, with FAILTRACK_TOKEN set" : "In the program",
        "from failtrack import Emitter",
        "",
        `emitter = Emitter("checkout", url=${JSON.stringify(address)})`,
        "app = emitter.wsgi(app)  # or emitter.asgi(app)",
        "",
        "# A failure outside a request:",
        'emitter.failure("the nightly export failed")',
      ),
    ),
    way(
      "curl", "Any program, over HTTP",
      "Post failures and reports of service as JSON. This sends one of each.",
      snippet(
        "In a shell",
        `curl ${shellWord(`${address}/v1/events`)} \\`,
        locked ? '  -H "Authorization: Bearer TOKEN" \\' : null,
        `  --data-binary '[`,
        '  {"type": "failure", "system": "trial", "id": "f1",',
        `   "time": "${start}"},`,
        '  {"type": "in_service", "system": "trial", "id": "r1",',
        `   "start": "${start}", "hours": 1,`,
        `   "time": "${now}"}]'`,
      ),
    ),
    way(
      "import", "A list of incidents",
      "A CSV file or a workbook from a ticket system or a status page gives history at once.",
      snippet("In the directory where failtrack runs", "failtrack import incidents.csv --system site"),
    ),
  ];
}

export function showWelcome() {
  if (byId("ways").childElementCount) return;
  byId("token-note").hidden = !hasToken();
  byId("ways").append(...ways(location.origin + location.pathname.replace(/\/[^/]*$/, ""), hasToken()));
}
