// The `json` module.
#include <string.h>

#include "board.h"
#include "py/parsenum.h"
#include "py/stackctrl.h"

typedef struct {
    const char *next, *end;
} text_t; // the collector overlooks these, and sees the start of the text in json_loads's `buffer`

static NORETURN void refuse(void) {
    mp_raise_ValueError(MP_ERROR_TEXT("syntax error in JSON"));
}

// Passes over white space and then, if it comes next, over `word`.
static bool take(text_t *text, const char *word) {
    while (text->next < text->end && unichar_isspace((byte)*text->next)) {
        text->next++;
    }
    size_t size = strlen(word);
    bool found = (size_t)(text->end - text->next) >= size && !memcmp(text->next, word, size);
    text->next += found ? size : 0;
    return found;
}

static char take_character(text_t *text) {
    if (text->next == text->end) {
        refuse();
    }
    return *text->next++;
}

static mp_obj_t read_string(text_t *text) {
    static const char LETTERS[] = "bfnrt", CONTROLS[] = "\b\f\n\r\t";
    vstr_t string;
    vstr_init(&string, 16);
    for (char next; (next = take_character(text)) != '"';) {
        if (next != '\\') {
            vstr_add_byte(&string, next);
        } else if ((next = take_character(text)) == 'u') {
            unichar code = 0;
            for (int digit = 0; digit < 4; digit++) {
                code = code << 4 | (unichar_xdigit_value(take_character(text)) & 15);
            }
            vstr_add_char(&string, code);
        } else {
            const char *letter = memchr(LETTERS, next, strlen(LETTERS));
            vstr_add_byte(&string, letter ? CONTROLS[letter - LETTERS] : next);
        }
    }
    return mp_obj_new_str_from_vstr(&string);
}

static mp_obj_t read_number(text_t *text) {
    const char *start = text->next;
    bool whole = true;
    for (; text->next < text->end && *text->next && strchr("0123456789+-.eE", *text->next); text->next++) {
        whole &= !strchr(".eE", *text->next);
    }
    size_t size = text->next - start;
    if (!size) {
        refuse();
    }
    return whole ? mp_parse_num_integer(start, size, 10, NULL) : mp_parse_num_float(start, size, false, NULL);
}

// Whether a list or an object goes on. Like the stock module, it does not insist on commas.
static bool goes_on(text_t *text, const char *closer) {
    take(text, ",");
    return !take(text, closer);
}

static mp_obj_t read_value(text_t *text) {
    MP_STACK_CHECK();
    if (take(text, "[")) {
        mp_obj_t list = mp_obj_new_list(0, NULL);
        while (goes_on(text, "]")) {
            mp_obj_list_append(list, read_value(text));
        }
        return list;
    }
    if (take(text, "{")) {
        mp_obj_t object = mp_obj_new_dict(0);
        while (goes_on(text, "}")) {
            mp_obj_t key = read_value(text);
            take(text, ":");
            mp_obj_dict_store(object, key, read_value(text));
        }
        return object;
    }
    return take(text, "\"") ? read_string(text)
        : take(text, "null") ? mp_const_none
        : take(text, "true") ? mp_const_true
        : take(text, "false") ? mp_const_false
        : read_number(text);
}

static mp_obj_t json_loads(mp_obj_t source) {
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(source, &buffer, MP_BUFFER_READ);
    text_t text = { buffer.buf, (char *)buffer.buf + buffer.len };
    mp_obj_t value = read_value(&text);
    take(&text, "");
    if (text.next != text.end) {
        refuse();
    }
    return value;
}
static MP_DEFINE_CONST_FUN_OBJ_1(json_loads_obj, json_loads);

static mp_obj_t json_load(mp_obj_t stream) {
    return json_loads(mp_call_function_0(mp_load_attr(stream, MP_QSTR_read)));
}
static MP_DEFINE_CONST_FUN_OBJ_1(json_load_obj, json_load);

static mp_obj_t json_dumps(mp_obj_t value) {
    vstr_t text;
    mp_print_ext_t printer = { .item_separator = ", ", .key_separator = ": " };
    vstr_init_print(&text, 16, &printer.base);
    mp_obj_print_helper(&printer.base, value, PRINT_JSON);
    return mp_obj_new_str_from_vstr(&text);
}
static MP_DEFINE_CONST_FUN_OBJ_1(json_dumps_obj, json_dumps);

static const mp_rom_map_elem_t json_table[] = {
    { MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_json) },
    { MP_ROM_QSTR(MP_QSTR_dumps), MP_ROM_PTR(&json_dumps_obj) },
    { MP_ROM_QSTR(MP_QSTR_load), MP_ROM_PTR(&json_load_obj) },
    { MP_ROM_QSTR(MP_QSTR_loads), MP_ROM_PTR(&json_loads_obj) },
};
DEFINE_MODULE(json_module, json_table);
MP_REGISTER_EXTENSIBLE_MODULE(MP_QSTR_json, json_module);
