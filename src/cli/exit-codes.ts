/** 1 is left to the traced script: it is what Node exits with after an uncaught error. */
export const Exit = {
  ok: 0,
  /** The command could not do its job. */
  failure: 2,
  /** A check that the user asked for found something. */
  findings: 3,
} as const;
