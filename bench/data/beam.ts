import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { BenchConversation, BenchMessage } from "./types.js";

interface Batch {
  time_anchor: string | null;
  turns: { id: number; role: "user" | "assistant"; content: string; time_anchor?: string }[][];
}

type Probes = Record<string, { question: string; answer?: string; source_chat_ids: object }[]>;

const KINDS = [
  "information_extraction",
  "knowledge_update",
  "multi_session_reasoning",
  "temporal_reasoning",
  "contradiction_resolution",
];

export function readBeam(folder: string): BenchConversation[] {
  return readdirSync(join(folder, "beam")).map((chat) => {
    const read = (path: string) => JSON.parse(readFileSync(join(folder, "beam", chat, path), "utf8"));
    const messages: BenchMessage[] = [];
    let last = 0;
    for (const batch of read("chat.json") as Batch[]) {
      const said = batch.turns.flat();
      const anchor = batch.time_anchor ?? said.find((message) => message.time_anchor)?.time_anchor;
      const anchored = Date.parse(`${anchor?.replaceAll("-", " ")} UTC`);
      const start = anchored > last ? anchored : last + 86_400_000;
      for (const [index, { id, role, content }] of said.entries()) {
        last = start + index * 60_000;
        messages.push({
          source: String(id),
          role,
          content: content.replace(/\s*->->[^\n]*\s*$/, ""),
          timestamp: new Date(last).toISOString(),
        });
      }
    }
    const probes: Probes = read("probing_questions/probing_questions.json");
    const questions = KINDS.flatMap((kind) =>
      (probes[kind] ?? []).map(({ question, answer = "", source_chat_ids }) => ({
        text: question,
        kind,
        answer,
        evidence: [...new Set(Object.values(source_chat_ids).flat(2).map(String))],
      })),
    );
    return { id: `beam-${chat}`, messages, questions };
  });
}
