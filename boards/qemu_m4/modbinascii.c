// The `binascii` module.
#include <string.h>

#include "board.h"
#include "py/objstr.h"

static const char BASE64[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
#define BYTES_OF(name, object) mp_buffer_info_t name; mp_get_buffer_raise(object, &name, MP_BUFFER_READ)

static mp_obj_t binascii_hexlify(size_t count, const mp_obj_t *arguments) {
    return mp_obj_bytes_hex(count, arguments, &mp_type_bytes);
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(binascii_hexlify_obj, 1, 2, binascii_hexlify);

static mp_obj_t binascii_unhexlify(mp_obj_t text) {
    return mp_obj_bytes_fromhex(MP_OBJ_FROM_PTR(&mp_type_bytes), text);
}
static MP_DEFINE_CONST_FUN_OBJ_1(binascii_unhexlify_obj, binascii_unhexlify);

static mp_obj_t binascii_b2a_base64(size_t count, const mp_obj_t *arguments, mp_map_t *keywords) {
    static const mp_arg_t allowed[] = { { MP_QSTR_newline, MP_ARG_BOOL, { .u_bool = true } } };
    mp_arg_val_t newline;
    mp_arg_parse_all(count - 1, arguments + 1, keywords, 1, allowed, &newline);
    BYTES_OF(source, arguments[0]);
    const uint8_t *data = source.buf;
    vstr_t text;
    vstr_init(&text, (source.len + 2) / 3 * 4 + 2);
    for (int left = source.len; left > 0; left -= 3, data += 3) {
        uint32_t group = data[0] << 16 | (left > 1 ? data[1] << 8 : 0) | (left > 2 ? data[2] : 0);
        for (int digit = 0; digit < 4; digit++) {
            vstr_add_byte(&text, digit <= left ? BASE64[group >> (18 - 6 * digit) & 63] : '=');
        }
    }
    if (newline.u_bool) {
        vstr_add_byte(&text, '\n');
    }
    return mp_obj_new_bytes_from_vstr(&text);
}
static MP_DEFINE_CONST_FUN_OBJ_KW(binascii_b2a_base64_obj, 1, binascii_b2a_base64);

// Like the stock module, it passes over characters that are no digits and insists on the padding.
static mp_obj_t binascii_a2b_base64(mp_obj_t text) {
    BYTES_OF(source, text);
    vstr_t data;
    vstr_init(&data, source.len * 3 / 4 + 1);
    uint32_t bits = 0, bit_count = 0;
    for (const char *next = source.buf; source.len--; next++) {
        const char *digit = memchr(BASE64, *next, 64);
        if (digit) {
            bits = bits << 6 | (digit - BASE64);
            bit_count += 6;
        } else if (*next == '=' && (bit_count == 2 || (bit_count == 4 && source.len && next[1] == '='))) {
            bit_count = 0;
            break;
        }
        if (bit_count >= 8) {
            vstr_add_byte(&data, bits >> (bit_count -= 8));
        }
    }
    if (bit_count) {
        mp_raise_ValueError(MP_ERROR_TEXT("incorrect padding"));
    }
    return mp_obj_new_bytes_from_vstr(&data);
}
static MP_DEFINE_CONST_FUN_OBJ_1(binascii_a2b_base64_obj, binascii_a2b_base64);

static mp_obj_t binascii_crc32(size_t count, const mp_obj_t *arguments) {
    BYTES_OF(source, arguments[0]);
    uint32_t crc = ~(count > 1 ? mp_obj_get_int_truncated(arguments[1]) : 0);
    for (const uint8_t *data = source.buf; source.len--; data++) {
        crc ^= *data;
        for (int bit = 0; bit < 8; bit++) {
            crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320 : 0);
        }
    }
    return mp_obj_new_int_from_uint(~crc);
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(binascii_crc32_obj, 1, 2, binascii_crc32);

static const mp_rom_map_elem_t binascii_table[] = {
    { MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_binascii) },
    { MP_ROM_QSTR(MP_QSTR_hexlify), MP_ROM_PTR(&binascii_hexlify_obj) },
    { MP_ROM_QSTR(MP_QSTR_unhexlify), MP_ROM_PTR(&binascii_unhexlify_obj) },
    { MP_ROM_QSTR(MP_QSTR_b2a_base64), MP_ROM_PTR(&binascii_b2a_base64_obj) },
    { MP_ROM_QSTR(MP_QSTR_a2b_base64), MP_ROM_PTR(&binascii_a2b_base64_obj) },
    { MP_ROM_QSTR(MP_QSTR_crc32), MP_ROM_PTR(&binascii_crc32_obj) },
};
DEFINE_MODULE(binascii_module, binascii_table);
MP_REGISTER_EXTENSIBLE_MODULE(MP_QSTR_binascii, binascii_module);
