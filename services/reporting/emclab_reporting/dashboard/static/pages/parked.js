import { call, get, may, path } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { follow, refresher } from "../lib/live.js";
import { moment, size, t } from "../lib/words.js";
import { attempt, button, confirmed, empty, table } from "../parts/widgets.js";

function actions({ service, id }) {
  const address = path`/v1/parked/${service}/${id}`;
  const replay = async () => {
    await attempt(() => call("POST", `${address}/replay`), t("The message has been handled."));
    refresh();
  };
  const discard = async () => {
    const consequence = t("It cannot be brought back. If it holds readings, their run stays unfinished.");
    if (await confirmed(t("Discard this message?"), consequence, t("Discard")))
      await attempt(() => call("DELETE", address));
    refresh();
  };
  return [button(t("Replay"), replay, "small"), button(t("Discard"), discard, "small danger")];
}

const refresh = refresher(async () => {
  const parked = await get("/v1/parked");
  const rows = table(parked, [
    [t("When"), (each) => moment(each.parked_at), "whole"],
    [t("Service"), (each) => each.service],
    [t("Message"), (each) => [h("code", each.subject), h("small.under", size(each.size_bytes))], "text"],
    [t("Cause"), (each) => each.cause, "text"],
    [may("admin") && "", actions, "actions"],
  ]);
  show(
    $("#content"),
    h("section.card.bare", parked.length ? rows : empty(t("Nothing is parked"), t("Every message has been handled."))),
  );
});

follow(refresh);
