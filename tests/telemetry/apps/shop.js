// An HTTP server under Sentry's Node SDK that serves itself 1,000 requests, of which 30 throw.
const Sentry = require("@sentry/node");
Sentry.init({ release: "shop@1.2.3" });
const http = require("http");

const server = http.createServer((request, response) => {
  try {
    if (Number(request.url.split("/").pop()) % 100 < 3) throw new TypeError("alice@example.com");
  } catch (error) {
    // This is what the SDK's error handlers for web frameworks do.
    Sentry.captureException(error, { mechanism: { type: "middleware", handled: false } });
    response.statusCode = 500;
  }
  setTimeout(() => response.end(), response.statusCode === 500 ? 20 : 0);
});

server.listen(0, "127.0.0.1", async () => {
  for (let number = 0; number < 1000; number++) {
    await (await fetch(`http://127.0.0.1:${server.address().port}/orders/${number}`)).text();
  }
  await new Promise((resolve) => setTimeout(resolve, 100));
  await Sentry.flush(30000);
  await Sentry.close(30000);
  process.exit(0);
});
