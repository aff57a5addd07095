import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { scratch } from "../server.js";

export interface CodingQuestion {
  id: string;
  kind: string;
  question: string;
  /** The places that answer it. */
  evidence: { session: string; quote: string }[];
}

export function readCodingQuestions(folder: string): CodingQuestion[] {
  return JSON.parse(readFileSync(join(folder, "coding/questions.json"), "utf8"));
}

/** Unpacks the transcripts that the questions are about, and returns their folder. */
export function unpackCodingHistory(folder: string): string {
  const target = scratch();
  execFileSync("tar", ["-xf", join(folder, "coding/git-sync.tar.xz"), "-C", target]);
  return target;
}
