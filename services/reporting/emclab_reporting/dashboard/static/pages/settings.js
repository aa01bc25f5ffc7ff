import { call, get, may } from "../lib/api.js";
import { $ } from "../lib/dom.js";
import { fill, onSubmit } from "../lib/forms.js";
import { refresher } from "../lib/live.js";
import { t } from "../lib/words.js";
import { showAccreditation } from "../parts/accreditation.js";
import { showConfirmations } from "../parts/confirmations.js";
import { showEnvironmentRange } from "../parts/environment.js";
import { toast } from "../parts/widgets.js";
import { showWordTemplate } from "../parts/word-template.js";

const ADDRESS = "/v1/lab/settings";
const form = $("#settings");

onSubmit(form, async (/** @type {{countersigning: boolean}} */ settings) => {
  await call("PATCH", ADDRESS, settings);
  toast(t("The settings are saved."));
});

refresher(async () => {
  const settings = await get(ADDRESS);
  fill(form, settings);
  showEnvironmentRange(settings.environment_range);
  $("#choices").disabled = !may("admin");
  form.hidden = false;
  await showWordTemplate();
  await showAccreditation();
  await showConfirmations();
})();
