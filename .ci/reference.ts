// Renders the references of the tools, the settings and the commands as Markdown.
import type { Argument, Command, Option } from "commander";
import type * as z from "zod";
import type { Tool } from "../src/mcp/tool.js";

type Schema = z.core.JSONSchema.JSONSchema;

interface Field {
  name: string;
  field: Schema;
  required: boolean;
}

function table(heading: string[], rows: string[][]): string {
  const line = (cells: string[]): string =>
    `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;
  return [heading, heading.map(() => "---"), ...rows].map(line).join("\n");
}

function rangeOf({ minimum, maximum = Number.MAX_SAFE_INTEGER }: Schema): string {
  if (minimum === undefined) return "";
  return maximum < Number.MAX_SAFE_INTEGER ? `, ${minimum} to ${maximum}` : `, from ${minimum}`;
}

function typeOf(schema: Schema): string {
  if (schema.enum) return schema.enum.map((value) => `\`${value}\``).join(", ");
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(" or ");
  if (schema.items) return `list of ${typeOf(schema.items as Schema)}`;
  return [schema.type].flat().join(" or ") + rangeOf(schema);
}

/** Lists every field under its dotted name, including the fields of nested objects. */
function fieldsOf(schema: Schema, prefix = ""): Field[] {
  return Object.entries((schema.properties ?? {}) as Record<string, Schema>).flatMap(([key, field]) => [
    { name: prefix + key, field, required: schema.required?.includes(key) ?? false },
    ...(field.items
      ? fieldsOf(field.items as Schema, `${prefix}${key}[].`)
      : fieldsOf(field, `${prefix}${key}.`)),
  ]);
}

function fieldTable(title: string, schema: unknown): string {
  const rows = fieldsOf(schema as Schema).map(({ name, field, required }) => [
    `\`${name}${required ? "" : "?"}\``,
    typeOf(field),
    field.description ?? "",
  ]);
  return rows.length > 0 ? table([title, "Type", "Meaning"], rows) : `No ${title.toLowerCase()}s.`;
}

export function toolReference(tools: ReturnType<Tool["listing"]>[]): string {
  return tools
    .flatMap((tool) => [
      `## ${tool.name}`,
      tool.description,
      fieldTable("Argument", tool.inputSchema),
      fieldTable("Result", tool.outputSchema),
    ])
    .join("\n\n");
}

export function settingsReference(config: Schema): string {
  const rows = fieldsOf(config)
    .filter(({ field }) => !field.properties)
    .map(({ name, field }) => [
      `\`${name}\``,
      typeOf(field),
      field.default === undefined ? "" : `\`${JSON.stringify(field.default)}\``,
      field.description ?? "",
    ]);
  return table(["Setting", "Type", "Default", "Meaning"], rows);
}

/** Help text is written in lower case and with no full stop. */
function asSentence(text: string): string {
  return text.replace(/^./, (letter) => letter.toUpperCase()).replace(/([^.])$/, "$1.");
}

function commandSections(command: Command, parentName: string): string[] {
  const name = `${parentName} ${command.name()}`;
  const help = command.createHelp();
  const subcommands = command.commands.flatMap((subcommand) => commandSections(subcommand, name));
  const rows = [
    ...command.registeredArguments.map((argument: Argument) => [
      `\`${argument.name()}\``,
      help.argumentDescription(argument),
    ]),
    ...command.options
      .filter((option: Option) => !option.hidden)
      .map((option: Option) => [`\`${option.flags}\``, help.optionDescription(option)]),
  ];
  return [
    `${parentName.includes(" ") ? "####" : "###"} ${name}`,
    asSentence(command.description()),
    `Usage: \`${name} ${command.usage()}\``,
    ...(rows.length > 0 ? [table(["Argument or option", "Meaning"], rows)] : []),
    ...subcommands,
  ];
}

export function commandReference(program: Command): string {
  const help = program.createHelp();
  const index = program.commands.map((command) => [
    `[\`${command.name()}\`](#carryover-${command.name()})`,
    asSentence(help.subcommandDescription(command)),
  ]);
  const sections = program.commands.flatMap((command) => commandSections(command, program.name()));
  return ["## Reference", table(["Command", "What it does"], index), ...sections].join("\n\n");
}
