import { inject, test } from "vitest";

/** Whether this is `npm run test:full`. It runs the quick suite's files again, with every server and command
 *  in a process of its own, in real time, and with all the cases of each property. */
export const FULL = inject("full") === true;

const omit = () => {};

/** Declares a test that only `test:full` runs, because it is slow by nature: a soak, a kill, several
 *  processes, or a huge input. */
export const slowTest = FULL ? test : Object.assign(omit, { each: () => omit });
