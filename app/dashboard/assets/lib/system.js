// The names that follow from a campaign's settings.

export const targets = (system) => system.states.map((state) => `${state}_${"t".repeat(system.order)}`);

export const velocities = (system) => (system.order === 2 ? system.states.map((state) => `${state}_t`) : []);

/** What an instrument sets, for an ODE. */
export const settable = (system) => [...system.states, ...velocities(system), ...system.inputs];

export const isPde = (system) => system.space.length > 0;

export function describeSystem(system) {
  const kind = `${system.order === 2 ? "Second-order " : ""}${isPde(system) ? "PDE" : "ODE"}`;
  const space = system.space.length > 1 ? ` over ${system.space.join(", ")}` : "";
  const inputs = system.inputs.length ? `, driven by ${system.inputs.join(", ")}` : "";
  return `${kind} in ${system.states.join(", ")}${space}${inputs}`;
}
