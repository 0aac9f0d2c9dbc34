// Admitting, naming and discharging. Admitting and correcting a name are two acts, in two dialogs, so that Enter cannot mistake them.

import { act, box } from "./box.js";
import { defineDialog } from "./dialogs.js";
import { offerKeyboard } from "./keyboard.js";
import { patientFields } from "./labels.js";

const typed = ({ elements }) => ({ name: elements.name.value, patient_id: elements.patient_id.value });

defineDialog("admit-dialog", {
  open: (form) => form.reset(),
  shown: offerKeyboard,
  submit: (form, stay) => act("admit", stay, { ...typed(form), ...patientFields(form), paced: form.elements.paced.checked }),
});

let opened = null;

defineDialog("name-dialog", {
  open({ elements }) {
    const { name, patient_id, paced } = (opened = box.last.stay);
    [elements.name.value, elements.patient_id.value, elements.paced.checked] = [name, patient_id, paced];
  },
  shown: offerKeyboard,
  /** Only what was changed is sent, so that it undoes nothing that another screen did meanwhile. */
  async submit(form, stay) {
    const [changed, paced] = [Object.entries(typed(form)).filter(([field, text]) => text !== opened[field]), form.elements.paced.checked];
    if (changed.length) await act("patient", stay, Object.fromEntries(changed));
    if (paced !== opened.paced) await act("limits", stay, { paced });
  },
});

defineDialog("discharge-dialog", {
  open: (form) => form.reset(),
  submit: ({ elements }, stay) => act("discharge", stay, { outcome: elements.outcome.value || null }),
});
