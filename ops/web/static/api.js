// Asking the server. A failure is thrown as an Error whose message is fit to be shown.

const PATIENCE_MS = 60000;

async function ask(route, options) {
  let answer;
  try {
    answer = await fetch(`${location.origin}${location.pathname}api/${route}`, { ...options, signal: AbortSignal.timeout(PATIENCE_MS) });
  } catch {
    throw new Error("seisdeck does not answer. If it has ended, `seisdeck serve` shows its result.");
  }
  if (answer.ok) return answer;
  const { error } = await answer.json().catch(() => ({ error: `The server answered ${answer.status}.` }));
  throw Object.assign(new Error(error), { status: answer.status });
}

async function read(answer) {
  if (answer.headers.get("content-type") !== "application/octet-stream") return answer.json();
  const buffer = await answer.arrayBuffer();
  let at = 4 + new DataView(buffer).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, at - 4)));
  header.blocks = header.blocks.map(([channel, start, rate, length, offset, doubtful]) => {
    at += 4 * length;
    return { channel, start, rate, offset, doubtful, raw: new Float32Array(buffer, at - 4 * length, length) };
  });
  return header;
}

export const get = async (route, values) => read(await ask(values ? `${route}?${new URLSearchParams(values)}` : route));

export async function post(route, body) {
  return read(await ask(route, { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body), keepalive: route === "event" }));
}
