import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { BenchConversation, BenchMessage } from "./types.js";

interface Sample {
  sample_id: string;
  conversation: Record<string, unknown>;
  qa: { question: string; answer?: unknown; evidence: string[]; category: number }[];
}

interface Utterance {
  speaker: string;
  dia_id: string;
  text: string;
  blip_caption?: string;
}

const CATEGORIES: Record<number, string> = {
  1: "multi-hop",
  2: "temporal",
  3: "open-domain",
  4: "single-hop",
};

export function readLocomo(folder: string): BenchConversation[] {
  const samples: Sample[] = JSON.parse(readFileSync(join(folder, "locomo/locomo10.json"), "utf8"));
  return samples.map(({ sample_id, conversation, qa }) => {
    const messages: BenchMessage[] = [];
    for (let session = 1; conversation[`session_${session}`]; session += 1) {
      const [clock, day] = String(conversation[`session_${session}_date_time`]).split(" on ");
      const start = Date.parse(`${day} ${clock} UTC`);
      for (const [index, said] of (conversation[`session_${session}`] as Utterance[]).entries()) {
        messages.push({
          source: said.dia_id,
          role: said.speaker === conversation.speaker_a ? "user" : "assistant",
          name: said.speaker,
          content: said.blip_caption ? `${said.text} [image: ${said.blip_caption}]` : said.text,
          timestamp: new Date(start + index * 30_000).toISOString(),
        });
      }
    }
    const known = new Set(messages.map(({ source }) => source));
    const questions = qa.map(({ question, answer, evidence, category }) => ({
      text: question,
      kind: CATEGORIES[category] ?? "",
      answer: String(answer),
      evidence: [...new Set(evidence.join(" ").match(/D\d+:\d+/g))].filter((id) => known.has(id)),
    }));
    return {
      id: sample_id,
      messages,
      questions: questions.filter(({ kind, evidence }) => kind && evidence.length > 0),
    };
  });
}
