// Keeps the console's lists up to date, and posts decisions to the API.
"use strict";

const POLL_MILLISECONDS = 2000;
const connection = document.getElementById("connection");

function showConnection(state) {
  for (const part of connection.children) part.hidden = part.dataset.when !== state;
}

// Whether replacing the region would disturb the reader's focus, selection or unfolded details.
function isInUse(region) {
  const selection = getSelection();
  return (
    region.contains(document.activeElement) ||
    region.querySelector("details[open]") ||
    (!selection.isCollapsed && selection.containsNode(region, true))
  );
}

// Returns whether to keep polling. A monitor's page only offers a reload, since replacing it would
// lose a zoomed chart or a half-written note.
async function refresh() {
  const headers = { "If-None-Match": connection.dataset.etag };
  const response = await fetch(location.href, { headers });
  const answered = response.status === 304 || (response.ok && !response.redirected);
  showConnection(answered ? "live" : "lost");
  if (!answered || response.status === 304) return true;
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  if (document.querySelector("[data-loading]")) {
    if (page.querySelector("[data-loading]")) return true;
    if (![...document.querySelectorAll("textarea")].some((note) => note.value)) {
      location.reload();
      return false;
    }
  }
  if (!document.getElementById("list")) {
    showConnection("changed");
    return false;
  }
  const regions = [...document.querySelectorAll("[data-live]")];
  const free = regions.filter((region) => !isInUse(region));
  for (const region of free) {
    const fresh = page.getElementById(region.id);
    if (!region.isEqualNode(fresh)) region.replaceWith(fresh);
  }
  // While a region is skipped, the old ETag is kept, so that the next poll fetches the page again.
  if (free.length === regions.length) connection.dataset.etag = response.headers.get("ETag");
  return true;
}

async function poll() {
  try {
    if (!document.hidden && !(await refresh())) return;
  } catch {
    showConnection("lost");
  }
  setTimeout(poll, POLL_MILLISECONDS);
}

async function decide(event) {
  event.preventDefault();
  const form = event.target;
  const fields = { ...Object.fromEntries(new FormData(form)), action: event.submitter.value };
  if (fields.action !== "watch") delete fields.review;
  else if (!fields.review) return refuse(form, "choose the date of the review");
  // Only the alerts that the reader has seen are answered.
  if (form.dataset.alerts) fields.alerts = JSON.parse(form.dataset.alerts);
  const buttons = form.querySelectorAll("button");
  buttons.forEach((button) => (button.disabled = true));
  let failure = "the console cannot be reached";
  try {
    const response = await fetch(form.action, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(fields),
    });
    if (response.ok) {
      sessionStorage.setItem("by", fields.by);
      form.reset();
      return location.reload();
    }
    failure = (await response.json()).error;
  } catch {
    // The note stays in the form, to be sent again.
  }
  refuse(form, failure);
  buttons.forEach((button) => (button.disabled = false));
}

function refuse(form, reason) {
  form.querySelector(".failure").textContent = `Not recorded: ${reason}.`;
}

for (const form of document.querySelectorAll("form.decide")) {
  form.addEventListener("submit", decide);
  form.elements.by.value = sessionStorage.getItem("by") ?? "";
  // Enter would press the form's first button, which may be a reset.
  for (const input of form.querySelectorAll("input")) {
    input.addEventListener("keydown", (key) => key.key === "Enter" && key.preventDefault());
  }
}
for (const select of document.querySelectorAll("form[role=search] select")) {
  select.addEventListener("change", () => select.form.submit());
}
setTimeout(poll, POLL_MILLISECONDS);
