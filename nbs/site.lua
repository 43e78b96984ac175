-- Two small corrections to what Quarto writes.

if quarto.doc.is_format("gfm") then
  -- README.md is made from nbs/index.ipynb, and lies one folder higher.
  local function from_root(target)
    return target:match("^%a+:") and target or target:match("^#") and target or "nbs/" .. target
  end
  return {{
    Link = function(link) link.target = from_root(link.target); return link end,
    Image = function(image) image.src = from_root(image.src); return image end,
  }}
end

-- Quarto's own MathJax setting loads scripts from the web. mathjax.html loads a local copy instead.
function Math(formula)
  local text = formula.text:gsub("&", "&amp;"):gsub("<", "&lt;"):gsub(">", "&gt;")
  local inline = formula.mathtype == "InlineMath"
  local span = inline and [[<span class="math inline">\(%s\)</span>]]
    or [[<span class="math display">\[%s\]</span>]]
  return pandoc.RawInline("html", span:format(text))
end
