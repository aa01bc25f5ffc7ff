// The lab's public API, under the session's cookie.

import { t } from "./words.js";

const ROLES = ["reader", "operator", "approver", "admin"];

/** Whether to offer a control. The server decides what is allowed. */
export const may = (role) => ROLES.indexOf(document.body.dataset.role) >= ROLES.indexOf(role);

/** The parameters in the page's address, such as `product_id`. */
export const here = JSON.parse(document.body.dataset.parameters);

/** A template tag that escapes each value as one segment of a path. */
export const path = (parts, ...values) => String.raw({ raw: parts }, ...values.map(encodeURIComponent));

/** A refusal, from its RFC 9457 document. Status 0 means that no answer came. */
export class Problem extends Error {
  constructor({ status = 422, detail, errors = [] }) {
    super(detail);
    Object.assign(this, { status, errors });
  }
}

let leaving = location.pathname === "/sign-in";

/** Only once, however many requests find that the session has ended. */
export function goToSignIn(query = "") {
  if (!leaving) location.replace(`/sign-in${query}`);
  leaving = true;
}

export async function call(method, address, body, headers = {}) {
  const json = body !== undefined && !(body instanceof FormData);
  let response, text;
  try {
    response = await fetch(address, {
      method,
      body: json ? JSON.stringify(body) : body,
      headers: json ? { ...headers, "Content-Type": "application/json" } : headers,
      signal: method === "GET" ? AbortSignal.timeout(60_000) : null,
    });
    text = await response.text();
  } catch {
    throw new Problem({ status: 0, detail: t("The lab did not answer. Try again in a moment.") });
  }
  if (response.status === 401) goToSignIn(path`?next=${location.pathname + location.search}`);
  const answer = text && response.headers.get("Content-Type")?.includes("json") ? JSON.parse(text) : null;
  if (!response.ok) throw new Problem({ detail: response.statusText, ...answer, status: response.status });
  return answer;
}

/** Multipart, from `[name, value]` pairs. Those with no value are left out. */
export function multipart(pairs) {
  const body = new FormData();
  for (const [name, value] of pairs) if (value !== undefined) body.append(name, value);
  return body;
}

export const get = (address) => call("GET", address);

/** Null where there is no such thing. */
export const find = (address) =>
  get(address).catch((problem) => {
    if (problem.status !== 404) throw problem;
    return null;
  });
