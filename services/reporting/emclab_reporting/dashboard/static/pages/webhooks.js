import { call, get, may, path } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { ask, onSubmit } from "../lib/forms.js";
import { follow, refresher } from "../lib/live.js";
import { moment, t } from "../lib/words.js";
import { showSecret } from "../parts/secrets.js";
import { attempt, badge, button, confirmed, empty, table } from "../parts/widgets.js";

/**
 * @typedef {{id: string, url: string, failures: number, last_failure: ?string, next_attempt_at: string,
 *   disabled: boolean, missed_restore: boolean}} Webhook
 */

/** @param {Webhook} hook */
function state({ failures, last_failure, next_attempt_at, disabled, missed_restore }) {
  const retry = t("Failed attempts: {n}. The next is at {time}.", { n: failures, time: moment(next_attempt_at) });
  const status = last_failure?.match(/^It answered (\d+)/)?.[1];
  const notes = [
    disabled ? t("It answered 410 Gone. Its messages wait until you resume it.") : failures > 0 && retry,
    failures > 0 && (status ? t("It answered {status}.", { status }) : last_failure),
    missed_restore && t("It refused the news of a restore, and may hold passes that are gone."),
  ].filter(Boolean);
  const failing = badge("fail", disabled ? t("Stopped") : t("Failing"));
  return [notes.length ? failing : badge("pass", t("No failures")), notes.map((note) => h("small.under", note))];
}

/** @param {Webhook} hook */
function actions({ id, disabled, missed_restore }) {
  const address = path`/v1/webhooks/${id}`;
  const resume = async () => {
    await attempt(() => call("POST", `${address}/resume`));
    refresh();
  };
  const remove = async () => {
    if (await confirmed(t("Remove this webhook?"), t("What it has not received is dropped."), t("Remove")))
      await attempt(() => call("DELETE", address));
    refresh();
  };
  return [(disabled || missed_restore) && button(t("Resume"), resume, "small"), button(t("Remove"), remove, "small danger")];
}

const refresh = refresher(async () => {
  const hooks = await get("/v1/webhooks");
  const rows = table(hooks, [
    [t("Address to call"), (/** @type {Webhook} */ each) => h("code", each.url), "text"],
    [t("State"), state, "text"],
    ["", actions, "actions"],
  ]);
  show($("#content"), h("section.card.bare", hooks.length ? rows : empty(t("No webhooks yet"))));
});

if (may("admin")) {
  $("#add").onclick = () => ask($("#new-webhook"));
  onSubmit($("#new-webhook"), async (/** @type {{url: string}} */ wanted) => {
    const { secret } = await call("POST", "/v1/webhooks", wanted);
    showSecret(t("The webhook's secret"), t("The receiver checks each call's signature with it."), secret);
    refresh();
  });
  follow(refresh);
}
