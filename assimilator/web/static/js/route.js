// The whole view lives in the address after "#", so any view can be linked to.

export const current = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export function link(route) {
  const given = Object.entries(route).filter(([, value]) => value != null && value !== "");
  return `#${new URLSearchParams(given)}`.replaceAll("%2C", ",").replaceAll("%3A", ":");
}

/** Notes a change in the address, with no new step in the history. */
export const remember = (changes) => history.replaceState(null, "", link({ ...current(), ...changes }));

export function change(changes) {
  remember(changes);
  dispatchEvent(new Event("viewchange"));
}
