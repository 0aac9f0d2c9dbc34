// Which leads a view draws, when not all fit.

const USUAL = [/^(ML)?II$/i, /^V2?$/i, /^I$/i, /./];
const AT_ONCE = 3;

/** II, V and I come first. */
export const leadRank = (name) => USUAL.findIndex((pattern) => pattern.test(name));

/** Fills the list with the usual three, each other three, all, and each lead alone. Returns the chosen columns. */
export function chooseLeads(list, leads, singly = false) {
  if (list.dataset.leads !== JSON.stringify(leads)) {
    list.dataset.leads = JSON.stringify(leads);
    const all = [...leads.keys()];
    const usual = [...all].sort((a, b) => leadRank(leads[a]) - leadRank(leads[b])).slice(0, singly ? 1 : AT_ONCE);
    const threes = all.filter((lead) => lead % AT_ONCE === 0).map((lead) => all.slice(lead, lead + AT_ONCE));
    const groups = singly ? [] : [usual, ...(leads.length > AT_ONCE ? [...threes, all] : [])];
    const named = new Map([...groups, ...all.map((lead) => [lead])].map((group) => (
      [group.length > AT_ONCE ? `All ${group.length}` : group.map((lead) => leads[lead]).join(" "), group]
    )));
    list.replaceChildren(...[...named].map(([name, group]) => new Option(name, group, false, `${group}` === `${usual}`)));
    list.hidden = leads.length < 2;
  }
  return list.value ? list.value.split(",").map(Number) : [];
}
